import math
import re

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pictures import svg_texts

import repairsim as rs
from repairsim.model.results import Results, Row
from repairsim.report import plots
from repairsim.report.plots.panels import figure_of
from repairsim.report.saving import check_plot_file, render, save_plot

LAM, MU = 0.1, 0.4
TIMES = np.arange(0, 20.5, 0.5)
AWKWARD = ["<b>bold</b> & co", "$x^$", "_hidden", r"\alpha \$ 5", "泵 λ"]


@pytest.fixture
def ax():
    return Figure().add_subplot()


def unit(**keys):
    return rs.Model(
        {"name": "Unit", "time_unit": "h", "parameters": {"lam": LAM, "mu": MU}} | keys,
        groups={"unit": {"failure": "exponential(rate=lam)", "repair": "exponential(rate=mu)"}},
    )


def availability(t, lam=LAM):
    return (MU + lam * np.exp(-(lam + MU) * t)) / (lam + MU)


def with_band(measure="availability", model=None):
    rows = [
        Row(measure, "point", t, method, value, value - half, value + half)
        for t, value in zip(TIMES, availability(TIMES), strict=True)
        for method, half in (("exact", 0), ("fast", 0.01))
    ]
    return Results(rows, {"exact": {}, "fast": {"confidence": 0.9}}, model or unit())


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def bars_of(ax):
    names = [label.get_text() for label in ax.get_yticklabels()]
    bars = sorted(ax.patches, key=lambda bar: bar.get_y())
    return {names[round(bar.get_center()[1])]: bar.get_width() for bar in bars}


def test_over_time_draws_the_exact_line_and_the_simulated_band(ax):
    assert plots.over_time(with_band(), ax=ax) is ax
    assert ax.lines[0].get_ydata() == pytest.approx(availability(TIMES))
    band = ax.collections[0].get_paths()[0].vertices
    assert np.abs(band[:, 1] - availability(band[:, 0])) == pytest.approx(0.01)
    assert legend_of(ax) == ["exact", "simulated, 90% band"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time t (h)", "availability")
    ax.axhline(0.9, label="goal")
    ax.legend()
    assert legend_of(ax) == ["exact", "simulated, 90% band", "goal"]


def test_totals_have_their_unit_and_points_their_long_run_line(ax):
    solved = rs.solve(unit(), times=TIMES)
    plots.over_time(solved, kind="total", ax=ax)
    assert ax.get_ylabel() == "up time in (0, t] (h)"
    point = plots.over_time(solved, ax=Figure().add_subplot())
    assert point.lines[-1].get_ydata() == pytest.approx([0.8, 0.8])


def test_an_unresolved_value_is_shown_as_a_bound_and_not_as_a_value(ax):
    rows = [Row("gain", "point", t, "fast", math.nan, -math.inf, 3e-6) for t in (1, 2)]
    plots.over_time(Results(rows, {}), ax=ax)
    assert "upper bound only" in legend_of(ax)
    assert np.isnan(ax.lines[0].get_ydata()).all()
    assert list(ax.lines[1].get_ydata()) == [3e-6, 3e-6]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ax: plots.over_time(rs.solve(unit()), ax=ax), "--times"),
        (lambda ax: plots.over_time(with_band(), "availabilty", ax=ax), "Did you mean 'availability'"),
        (lambda ax: plots.over_time(rs.solve(unit(), times=[1]), "mtsf", ax=ax), "no values over time"),
        (lambda ax: plots.over_time(with_band(), kind="total", ax=ax), "no results of kind"),
        (lambda ax: plots.over_time(unit(), ax=ax), "needs the result of run"),
        (lambda ax: plots.tornado(with_band(), ax=ax), "needs the result of sensitivity"),
        (lambda ax: plots.fitted(with_band(), ax=ax), "needs the result of fit"),
        (lambda ax: plots.timeline(with_band(), ax=ax), "needs the result of event_log"),
        (lambda ax: plots.sweep(rs.sweep(unit(), {"lam": [1, 2]}), x="mu", ax=ax), "'mu' is not varied"),
    ],
)
def test_a_plot_says_what_it_lacks(ax, call, message):
    with pytest.raises(rs.InputError, match=re.escape(message)):
        call(ax)


def test_plots_leave_the_settings_of_matplotlib_alone(ax):
    own = {"axes.grid": False, "svg.fonttype": "path", "font.size": 17}
    with matplotlib.rc_context(own):
        plots.over_time(with_band(), ax=ax)
        assert {key: matplotlib.rcParams[key] for key in own} == own


def test_the_style_does_not_undo_the_interactive_mode_that_a_notebook_turns_on():
    with matplotlib.rc_context({"interactive": False}):
        with plots.style():
            matplotlib.interactive(True)
        assert matplotlib.is_interactive()


def test_seven_lines_differ_without_their_colours(ax):
    plots.sweep(rs.sweep(unit(), {"lam": [1, 2], "mu": "1:7:1"}), ax=ax)
    assert len({line.get_marker() for line in ax.lines}) == 7
    dashes = re.findall(r"stroke-dasharray: ([^;]*)", render(ax.figure, "svg").decode())
    assert len(set(dashes)) == 6  # and one solid line


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", AWKWARD)
def test_users_text_stays_text(tmp_path, text):
    results = with_band(text, unit(name=text, time_unit=text))
    shown = svg_texts(save_plot(tmp_path / "plot.svg", plots.over_time, results).read_bytes())
    assert shown.count(text) == 2  # the title, and the measure
    assert f"time t ({text})" in shown


@pytest.mark.filterwarnings("error")
def test_users_text_stays_in_a_legend(ax):
    plots.over_time(dict.fromkeys(AWKWARD, rs.solve(unit(), times=[1, 2])), ax=ax)
    assert set(AWKWARD) <= set(svg_texts(render(ax.figure, "svg")))


@pytest.mark.filterwarnings("error")
def test_letters_that_no_font_has_get_one_note(tmp_path, capsys):
    save_plot(tmp_path / "plot.png", plots.over_time, with_band(model=unit(name="a\U0010fffd\x07")))
    assert capsys.readouterr().err.count("No installed font has") == 1


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF"), ("a.svg", b"<?xml")])
def test_a_saved_plot_is_the_same_file_each_time(tmp_path, name, start):
    first, second = (save_plot(tmp_path / name, plots.over_time, with_band()).read_bytes() for _ in range(2))
    assert first.startswith(start)
    assert first == second
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(("name", "message"), [("a.jpeg", ".png, .svg or .pdf"), ("no/a.png", "no folder")])
def test_a_bad_file_name_is_refused(tmp_path, name, message):
    with pytest.raises(rs.InputError, match=message):
        check_plot_file(tmp_path / name)


def test_a_whole_result_has_a_panel_a_measure_and_nothing_is_cut_off():
    model = unit(name="A long name, " * 8, measures={"a_rather_long_name_for_profit": "9*up - count(outage)"})
    for plot, result in [
        (plots.over_time, rs.solve(model, times=TIMES)),
        (plots.tornado, rs.sensitivity(model)),
    ]:
        figure = figure_of(plot, result)
        figure.draw_without_rendering()
        assert (len(figure.axes), len(figure.legends)) == (5, 1)
        used, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
        assert min(used.x0, used.y0, width - used.x1, height - used.y1) >= 0


def test_sweep_has_a_line_for_each_setting_of_the_other_parameter(ax):
    rates = np.array([0.1, 0.2, 0.3])
    plots.sweep(rs.sweep(unit(), {"lam": rates, "mu": [1, 2]}), ax=ax)
    assert legend_of(ax) == ["mu = 1", "mu = 2"]
    for mu, line in zip((1, 2), ax.lines, strict=True):
        assert line.get_ydata() == pytest.approx(mu / (mu + rates))


def test_sweep_over_time_says_when_it_leaves_lines_out(ax):
    plots.sweep(rs.sweep(unit(), {"lam": "0.1:1:0.1"}, times=TIMES), kind="point", ax=ax)
    assert ax.get_xlabel() == "time t (h)"
    assert ax.get_legend().get_title().get_text() == "7 of 10 lines"
    assert ax.lines[-1].get_ydata() == pytest.approx(availability(TIMES, lam=1))


def test_sweep_does_not_join_laws_by_a_line(ax):
    laws = ["deterministic(2)", "exponential(mean=6)"]
    plots.sweep(rs.sweep("state-diagram", {"repair_time": laws}), ax=ax)
    assert ax.lines[0].get_linestyle() == "None"
    assert [re.sub(r"\s", "", label.get_text()) for label in ax.get_xticklabels()] == laws


def test_tornado_ranks_elasticities_and_leaves_out_what_has_no_effect(ax):
    model = unit(parameters={"lam": LAM, "mu": MU, "idle": 1, "k": 2}, measures={"gain": "k*up"})
    bars = bars_of(plots.tornado(rs.sensitivity(model), "gain", ax=ax))
    assert bars == pytest.approx({"k": 1, "lam": -0.2, "mu": 0.2}, rel=1e-4)
    assert next(iter(bars)) == "k"
    assert len(ax.get_yticks()) == 3


def test_tornado_of_laws_is_in_per_cent(ax):
    plots.tornado(rs.sensitivity("state-diagram", laws=True, measures=["mtsf"]), ax=ax)
    # The MTSF of a cold standby is (1 + 1/q)/lam, where q is the chance of a failure during a repair.
    expected = (1 + 1 / (1 - math.exp(-0.3))) / (1 + 1.3 / 0.3) - 1
    assert bars_of(ax)["fixed"] == pytest.approx(100 * expected)


def test_difference_is_the_second_less_the_first(ax):
    plots.difference(rs.compare(unit(), unit().set(lam=0.3), times=TIMES), ax=ax)
    assert ax.lines[1].get_ydata() == pytest.approx(availability(TIMES, 0.3) - availability(TIMES), abs=1e-9)
    alone = plots.difference(rs.compare(unit(), unit().set(lam=0.4)), ax=Figure().add_subplot())
    assert alone.get_xticklabels()[0].get_text() == "long run: -0.3"


def test_printed_marks_the_cell_that_does_not_hold(ax, tmp_path):
    unit().save(tmp_path / "unit.toml")
    (tmp_path / "claims.toml").write_text(
        'model = "unit.toml"\n[[claims]]\nname = "Table 1"\nmeasure = "availability"\n'
        'table = [["lam", "value"], [0.1, 0.800], [0.4, 0.555], [0.6, 0.400]]'
    )
    plots.printed(rs.audit(tmp_path / "claims.toml", diagnose=False)["Table 1"], ax=ax)
    computed, held, missed = ax.lines
    assert computed.get_ydata() == pytest.approx([0.8, 0.5, 0.4])
    assert (list(held.get_ydata()), list(missed.get_ydata())) == ([0.8, 0.4], [0.555])
    assert ax.get_title(loc="left") == "Table 1"


def test_printed_follows_columns_that_each_vary_their_own_parameter(ax):
    cells = [{name: x, "printed": x, "computed": k * x} for k, name in ((2, "a"), (3, "b")) for x in (1, 2)]
    plots.printed(pd.DataFrame(cells), ax=ax)
    assert legend_of(ax)[:2] == ["a", "b"]
    assert [list(line.get_ydata()) for line in ax.lines[::3]] == [[2, 4], [3, 6]]


def test_fitted_shows_the_steps_of_the_data_and_the_best_law(ax):
    plots.fitted(
        rs.fit([1, 2, 4, 5, 8], censored=[False, True, False, False, False], laws="exponential"), ax=ax
    )
    steps, censored, law = ax.lines
    assert steps.get_ydata()[:5] == pytest.approx([1, 0.8, 0.8 * 2 / 3, 0.8 / 3, 0])
    assert censored.get_xydata() == pytest.approx(np.array([[2, 0.8]]))
    assert law.get_ydata() == pytest.approx(np.exp(-law.get_xdata() / 5), rel=1e-3)


def test_timeline_shows_a_run_that_can_be_worked_out_by_hand(ax):
    model = rs.Model(
        groups={
            "pump": {"count": 2, "failure": "deterministic(10)", "repair": "deterministic(3)", "crew": "team"}
        },
        crews={"team": {}},
        processes={"warranty": {"transitions": [{"from": "on", "to": "off", "after": "deterministic(7)"}]}},
    )
    plots.timeline(rs.event_log(model, 20), ax=ax)
    lanes = [label.get_text() for label in ax.get_yticklabels()]
    assert lanes == ["system", "pump 1", "pump 2", "team", "warranty: on", "warranty: off"]
    drawn = {lane: [] for lane in lanes}
    for box in (path.get_extents() for bars in ax.collections for path in bars.get_paths()):
        drawn[lanes[round((box.y0 + box.y1) / 2)]].append((box.x0, box.x1))
    assert sorted(drawn["system"]) == [(0, 10), (10, 16), (16, 20)]
    assert sorted(drawn["pump 2"]) == [(0, 10), (10, 13), (13, 16), (16, 20)]
    assert (drawn["team"], drawn["warranty: off"]) == ([(10, 16)], [(7, 20)])


def test_a_closed_form_is_not_called_simulated(ax):
    plots.over_time(rs.closed_forms.solve("three-stage", times=[0, 5, 10]), ax=ax)
    assert legend_of(ax) == ["closed form", "long run"]
    assert not ax.collections


@pytest.mark.parametrize(("simulated", "top"), [(math.nan, 2.05e-9), (5e-4, 1.05e-3)])
def test_a_wide_band_does_not_flatten_the_exact_line_and_no_value_is_hidden(ax, simulated, top):
    rows = [Row("unavailability", "point", t, "exact", t * 1e-9, t * 1e-9, t * 1e-9) for t in (1, 2)]
    rows += [Row("unavailability", "point", t, "fast", simulated, 0, 1e-3) for t in (1, 2)]
    assert plots.over_time(Results(rows, {}), ax=ax).get_ylim()[1] == pytest.approx(top)


def test_the_elasticity_of_an_infinite_result_is_undefined_and_not_unresolved(ax):
    plots.tornado(rs.sensitivity(unit(parameters={"lam": 0, "mu": MU})), "mtsf", ax=ax)
    assert {text.get_text() for text in ax.texts} == {"undefined"}


def test_a_sweep_says_that_it_leaves_out_an_infinite_value():
    ax = plots.sweep(rs.sweep("state-diagram", {"lam": [0, 0.1, 0.2]}, measures="mtsf"))
    assert "not drawn: 1 infinite" in [text.get_text() for text in ax.get_legend().get_texts()]
