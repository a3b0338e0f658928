"""Derived formulas against textbook ones, at values other than those that they were derived for."""

import json
import math
from pathlib import Path

import pytest

import repairsim as rs
from repairsim.analytic.formulas import symbols
from repairsim.analytic.formulas.checking import check
from repairsim.cli import main
from repairsim.dynamics.space.exploring import explore
from repairsim.model.evaluation import evaluate
from repairsim.model.syntax import parse

REFERENCE = Path(__file__).parents[1] / "reference"
CASES = [
    case
    for case in json.loads((REFERENCE / "values.json").read_text())
    if case["model"].startswith("models/") and any(row["kind"] == "steady" for row in case["results"])
]


def value(text, model):
    return evaluate(parse(text), model.parameters)


def plant(parameters, measures=None, **group):
    group = {"failure": "exponential(rate=lam)", "repair": "f", "crew": "crew"} | group
    return rs.Model(parameters=parameters, groups={"unit": group}, crews={"crew": {}}, measures=measures)


@pytest.mark.parametrize("case", CASES, ids=lambda case: Path(case["model"]).stem + "+" * bool(case["set"]))
def test_reference_values(case):
    example = rs.load(Path(case["model"]).stem)
    changed = example.set(case["set"])
    # With other job laws, the general formula of the unchanged example must serve.
    jobs_changed = any(name.endswith("_time") for name in case["set"])
    derived = rs.formulas(example, general=True) if jobs_changed else rs.formulas(changed)
    assert derived.notes == []  # each form was checked sharply, and none is 0/0
    for row in case["results"]:
        if row["kind"] == "steady":
            assert value(derived[row["measure"]], changed) == pytest.approx(row["value"], rel=1e-8)


def test_sharma_availability_under_any_laws():
    derived = rs.formulas("standby-warranty", general=True)
    model = rs.load("standby-warranty").set(alpha1=0.2, repair_time="deterministic(3)", m1=1, m2=5)
    total = 0.25
    gamma = (0.2 / (1 + total) + 0.02 / (1 + 5 * total) + 0.03 * math.exp(-3 * total)) / total
    m = (0.2 * 1 + 0.02 * 5 + 0.03 * 3) / total
    assert value(derived["availability"], model) == pytest.approx(1 / (gamma + total * m), rel=1e-12)
    assert len(derived.text) < 1200
    assert r"^{*}\left(\Lambda\right)" in derived.latex


def test_the_short_form_equals_the_complete_one():
    model = rs.load("standby-weather").set(lam=0.7)
    data = rs.formulas("standby-weather").to_dict()
    values = dict(model.parameters)
    for name, text in (data["where"] | data["short"]).items():
        values[name] = evaluate(parse(text), values)
    for name, text in data["formulas"].items():
        assert values[name] == pytest.approx(value(text, model), rel=1e-12)


def test_one_unit_reads_as_in_a_textbook():
    derived = rs.formulas(plant({"lam": 1, "mu": 2, "f": "exponential(rate=mu)"}))
    assert (derived["availability"], derived["mtsf"]) == ("mu/(lam + mu)", "1/lam")
    assert list(derived.transitions["timing"]) == ["rate lam", "rate mu"]


def test_equal_rates_bring_in_a_derivative():
    model = plant({"lam": 0.1, "f": "gamma(shape=2.5, mean=4)"}, count=3, standby=2)
    text = rs.formulas(model, measures=["mtsf"])["mtsf"]
    assert "lst(f, lam, 1)" in text
    # A birth-and-death chain with r = mu/lam reaches its third step after (3 + 2r + r²)/lam.
    assert value(text, model.set(lam=0.5, f="exponential(rate=2)")) == pytest.approx((3 + 2 * 4 + 16) / 0.5)


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        ("erlang(k=3, mean=m)", 7),
        ("erlang(k=2, rate=1/m)", 14),
        ("weibull(shape=1, scale=m)", 7),
        ("hyperexponential(probabilities=[0.25, 0.75], rates=[1/m, 2])", 7 / 4 + 3 / 8),
    ],
)
def test_phases_keep_their_parameters(law, mean):
    model = plant({"lam": 0.1, "m": 2, "f": law})
    assert value(rs.formulas(model)["availability"], model.set(m=7)) == pytest.approx(1 / (1 + 0.1 * mean))


def test_a_job_that_pauses_and_resumes():
    weather = [{"from": "fair", "to": "foul", "rate": "b"}, {"from": "foul", "to": "fair", "rate": "c"}]
    weather[0]["while"] = "crew.open"
    model = rs.Model(
        parameters={"lam": 0.1, "b": 1, "c": 2, "f": "uniform(low=0, high=2)"},
        groups={"unit": {"failure": "exponential(rate=lam)", "repair": "f", "crew": "crew"}},
        crews={"crew": {"while": "weather.fair"}},
        processes={"weather": {"transitions": weather}},
    )
    other = model.set(b=3, f="deterministic(5)")
    assert value(rs.formulas(model)["availability"], other) == pytest.approx(1 / (1 + 0.1 * 5 * (1 + 3 / 2)))


def test_a_process_that_moves_to_and_fro_during_a_repair():
    load = [{"from": "low", "to": "high", "rate": "a"}, {"from": "high", "to": "low", "rate": "b"}]
    model = rs.Model(
        parameters={"lam": 0.1, "a": 1, "b": 2, "f": "deterministic(2)"},
        groups={
            "unit": {
                "count": 2,
                "standby": 1,
                "failure": "exponential(rate=lam)",
                "repair": "f",
                "crew": "crew",
            }
        },
        measures={"lost": "load.high and not up"},
        crews={"crew": {}},
        processes={"load": {"transitions": load}},
    )
    text = rs.formulas(model, measures=["lost"])["lost"]
    assert value(text, model.set(b=3)) == pytest.approx((1 - 1 / (math.exp(-0.2) + 0.2)) / 4)


def test_discrete_time_with_a_general_law():
    model = rs.load("warm-standby-discrete")
    derived = rs.formulas(model, general=True)
    assert value(derived["mtsf"], model) == pytest.approx(308.353797157, rel=1e-9)
    other = model.set(repair1_time="negative_binomial(k=2, p=0.6)", p3=0.2)
    assert value(derived["profit"], other) == pytest.approx(rs.solve(other).value("profit"), rel=1e-9)


def test_several_closed_classes_and_no_certain_outage():
    transitions = [{"from": "new", "to": {"good": "c", "bad": "1 - c"}, "rate": 1}]
    model = rs.Model(parameters={"c": 0.9}, up="not s.bad", processes={"s": {"transitions": transitions}})
    derived = rs.formulas(model)
    assert derived["availability"] == "c"
    assert "mtsf" not in derived
    assert "mtsf is infinite" in derived.notes[0]


def test_a_count_is_said_to_be_built_in():
    derived = rs.formulas(plant({"lam": 1, "n": 2, "f": "exponential(mean=1)"}, count="n", need=1))
    assert derived.notes == ["These values shape the states, and are built into the formulas: n = 2."]


def test_refusals():
    with pytest.raises(rs.NotApplicableError, match="too large"):
        rs.formulas(plant({"lam": 1, "f": "exponential(mean=1)"}, count=5000, need=1))
    with pytest.raises(rs.NotApplicableError, match="both have an age"):
        rs.formulas(REFERENCE / "models" / "wearing-pumps.toml")


def test_a_formula_that_is_right_at_one_point_only_is_not_shown(monkeypatch):
    model = plant({"lam": 2, "mu": 2, "f": "exponential(rate=mu)"})
    original = symbols.symbolic
    monkeypatch.setattr(symbols, "symbolic", lambda node: original(node).subs("mu", "lam"))
    with pytest.raises(rs.ConvergenceError, match="not shown"):
        rs.formulas(model)


def test_cancellation_is_reported():
    derived = rs.formulas(REFERENCE / "models" / "triple-standby.toml", measures=["unavailability"])
    assert derived.notes == [
        "At the model's own values the formula for unavailability loses digits in double precision."
    ]


def test_the_command_keeps_names_as_text(tmp_path, capsys):
    model = plant({"lam": 1, "f": "exponential(mean=1)"}, {"a_%$ [b]": "2*up"})
    with pytest.raises(SystemExit, match="0"):
        main(["formulas", str(model.save(tmp_path / "m.toml")), "--latex"])
    assert r"\mathrm{a\_\%\$\ [b]} &= 2 \mathrm{availability}" in capsys.readouterr().out


def test_unlike_units_in_one_queue_are_not_too_large():
    groups = {
        name: {
            "failure": f"exponential(rate=l{name})",
            "repair": f"exponential(rate=m{name})",
            "crew": "crew",
        }
        for name in "abc"
    }
    parameters = {"la": 1, "lb": 2, "lc": 3, "ma": 4, "mb": 5, "mc": 6}
    model = rs.Model(parameters=parameters, groups=groups, crews={"crew": {}}, up="a.up or b.up or c.up")
    text = rs.formulas(model, measures=["unavailability"])["unavailability"]
    # With all rates 1 this is the machine-repair queue, whose states weigh 1, 3, 6 and 6.
    assert value(text, model.set(dict.fromkeys(parameters, 1))) == pytest.approx(6 / 16)


def test_a_fixed_time_written_in_place_gives_an_exponential():
    model = plant({"lam": 0.1, "d": 2}, count=2, standby=1, repair="deterministic(d)")
    assert rs.formulas(model, measures=["availability"])["availability"] == "1/(d*lam + exp(-d*lam))"


def test_a_slip_in_a_named_part_inside_a_transform_is_caught():
    model = rs.load("state-diagram")
    texts = {"availability": ["1/(lam*mean(repair_time) + lst(repair_time, s))"]}

    def explored(point):
        return explore(point.system)

    assert check(model, texts, {"s": "lam"}, explored)[1] == []
    with pytest.raises(rs.ConvergenceError, match="not shown"):
        check(model, texts, {"s": "2*lam"}, explored)
