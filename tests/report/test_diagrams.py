from itertools import combinations

import numpy as np
import pygraphviz
import pytest
from matplotlib.patches import FancyBboxPatch, PathPatch
from pictures import svg_texts

import repairsim as rs
from repairsim.cli import main
from repairsim.model.evaluation import evaluate_number
from repairsim.model.syntax import parse


def arrows(drawn):
    return {(row[0], row[1]): row[2] for row in drawn.transitions.itertuples(index=False)}


def unlike_units(count):
    repair = "exponential(rate=9)"
    return rs.Model(
        groups={f"u{i}": {"failure": f"exponential(rate={i + 1})", "repair": repair} for i in range(count)}
    )


def test_a_typed_in_diagram_comes_back_with_its_own_names():
    drawn = rs.diagram("state-diagram")
    assert arrows(drawn) == {
        ("S0", "S1"): "lam",
        ("S1", "S0"): "repair_time",
        ("S1", "S2"): "lam",
        ("S2", "S1"): "repair_time",
    }
    assert list(drawn.table["up"]) == [True, True, False]
    assert list(drawn.table["regenerative"]) == ["yes", "yes", "no"]


def test_like_units_multiply_a_rate_and_a_state_can_regenerate_on_some_entries():
    drawn = rs.diagram("pump-station")
    assert [arrows(drawn)[f"S{n}", f"S{n + 1}"] for n in range(3)] == [
        f"failure: {k}/1000" for k in (3, 2, 1)
    ]
    assert list(drawn.table["regenerative"]) == ["yes", "yes", "on some entries", "no"]


def test_general_shows_the_states_that_a_paper_calls_non_regenerative():
    as_modelled, general = rs.diagram("standby-warranty"), rs.diagram("standby-warranty", general=True)
    assert set(as_modelled.table["regenerative"]) == {"yes"}
    assert "1/m1" in set(as_modelled.transitions["label"])
    assert list(general.table["regenerative"] == "yes") == list(general.table["up"])
    assert "reassembly_time" in set(general.transitions["label"])


@pytest.mark.parametrize("name", ["standby-weather", "three-stage", "warm-standby-discrete"])
def test_the_labels_are_the_chain_that_the_solver_solves(name):
    model = rs.load(name)
    drawn = rs.diagram(model)
    states = list(drawn.table["state"])
    rates = np.zeros((len(states), len(states)))
    for (origin, target), label in arrows(drawn).items():
        rates[states.index(origin), states.index(target)] = evaluate_number(parse(label), model.parameters)
    balance = np.vstack([(rates - np.diag(rates.sum(axis=1))).T, np.ones(len(states))])
    shares = np.linalg.lstsq(balance, np.eye(len(states) + 1)[-1])[0]
    assert shares[drawn.table["up"]].sum() == pytest.approx(rs.solve(model).value("availability"), rel=1e-9)


def test_chances_that_cover_both_outcomes_of_a_clock_are_summed():
    events = {
        "shock": {"after": "geometric(p=a)", "job": "fix"},
        "wear": {"after": "geometric(p=b)", "job": "fix"},
    }
    model = rs.Model(
        time="discrete",
        parameters={"a": 0.1, "b": 0.2},
        groups={"unit": {"events": events}},
        jobs={"fix": {"takes": "deterministic(3)"}},
    )
    labels = arrows(rs.diagram(model))
    assert sorted(labels["S0", "S1"].split(" + ")) == ["a", "b·(1−a)"]
    assert labels["S1", "S0"] == "fix"


def test_branches_and_loops_are_drawn(tmp_path):
    transitions = [
        {"from": "ok", "to": {"ok": "c", "failed": "1-c"}, "rate": "a + b"},
        {"from": "failed", "to": "ok", "after": "erlang(k=3, mean=2*b)"},
    ]
    model = rs.Model(
        up="p.ok", parameters={"a": 1, "b": 2, "c": 0.9}, processes={"p": {"transitions": transitions}}
    )
    drawn = rs.diagram(model, tmp_path / "d.svg")
    assert arrows(drawn) == {
        ("ok", "ok"): "(a + b)·c",
        ("ok", "failed"): "(a + b)·(1−c)",
        ("failed", "ok"): "failed → ok",
    }
    assert "erlang(k=3, mean=4)" in drawn.dot


def test_a_model_with_no_exact_solution_has_a_diagram():
    pumps = {"count": 2, "failure": "weibull(shape=2, mean=9)", "repair": "uniform(low=1, high=2)"}
    model = rs.Model(groups={"pump": pumps})
    with pytest.raises(rs.NotApplicableError):
        rs.solve(model)
    assert list(rs.diagram(model).table["regenerative"]) == ["on some entries", "no", "no"]


@pytest.mark.parametrize("model", ["standby-weather", "warm-standby-discrete", unlike_units(4)], ids=str)
def test_nothing_covers_a_label_or_a_state(model):
    figure = rs.diagram(model).figure
    boxes = [
        patch.get_window_extent() for patch in figure.axes[0].patches if isinstance(patch, FancyBboxPatch)
    ]
    assert len(boxes) >= 20
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    for text in (text.get_window_extent() for text in figure.axes[0].texts):
        assert figure.bbox.count_contains(text.corners()) == 4
        assert all(box.x0 <= text.x0 and text.x1 <= box.x1 for box in boxes if box.overlaps(text))
    along = np.linspace(0, 1, 20)
    for patch in figure.findobj(PathPatch):
        curves = patch.get_path().transformed(patch.get_transform()).iter_bezier()
        points = np.vstack([curve(along) for curve, _ in curves])
        assert not any(box.padded(-3).count_contains(points) for box in boxes)


def test_no_format_needs_a_program_of_the_system(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    drawn = rs.diagram("state-diagram")
    starts = {
        suffix: drawn.save(tmp_path / f"d.{suffix}").read_bytes()[:4]
        for suffix in ("svg", "png", "pdf", "dot")
    }
    assert starts == {"svg": b"<?xm", "png": b"\x89PNG", "pdf": b"%PDF", "dot": b"digr"}


@pytest.mark.filterwarnings("error")
def test_users_text_stays_text_in_svg_and_dot(tmp_path):
    odd = ['<b>"a"&lt;', "$x^$ \\N泵\\"]
    transitions = [{"from": a, "to": b, "rate": 1} for a, b in (odd, odd[::-1])]
    drawn = rs.diagram(rs.Model(name=odd[1], up="1", processes={"p": {"transitions": transitions}}))
    graph = pygraphviz.AGraph(string=drawn.dot)
    assert (len(graph.nodes()), len(graph.edges())) == (2, 2)
    for svg in (drawn.save(tmp_path / "d.svg").read_bytes(), graph.draw(format="svg", prog="dot")):
        shown = svg_texts(svg)
        assert all(any(line.startswith(f"{name} · up") for line in shown) for name in odd)


def test_too_many_states_get_a_message_and_no_file(tmp_path):
    with pytest.raises(rs.NotApplicableError, match=r"more than 60 states.*--max-states"):
        rs.diagram(unlike_units(40), tmp_path / "d.svg")
    assert not list(tmp_path.iterdir())
    assert len(rs.diagram(unlike_units(4), max_states=16).table) == 16
    with pytest.raises(rs.NotApplicableError, match="more than 15 states"):
        rs.diagram(unlike_units(4), max_states=15)


@pytest.mark.parametrize(
    ("options", "status", "said"),
    [
        (["--set", "repair_time=deterministic(4)"], 0, "repair_time: deterministic(4)"),
        (["-o", "d.svg"], 0, "Wrote d.svg"),
        (["-o", "d.gif"], 2, ".png, .svg, .pdf or .dot"),
        (["--max-states", "2"], 2, "more than 2 states"),
    ],
)
def test_the_command(tmp_path, monkeypatch, capsys, options, status, said):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match=f"^{status}$"):
        main(["diagram", "state-diagram", *options])
    assert said in "".join(capsys.readouterr())
