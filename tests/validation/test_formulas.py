import pytest
from claims_files import UNIT, availability, finding, written

from repairsim.validation.auditing import audit

STANDBY = UNIT.replace(
    "[groups.unit]", '[crews.fitter]\n[groups.unit]\ncount = 2\nstandby = 1\ncrew = "fitter"'
)


@pytest.mark.parametrize(
    "keys",
    [
        {"formula": "mu/(lam + mu)"},
        {
            "formula": "1/(1 + rho)",
            "where": {"rho": "lam*m", "m": "mean(repair_time)", "unused": "nonsense/0"},
        },
        {"formula": "(mu + lam*exp(-(lam + mu)*t))/(lam + mu)", "kind": "point"},
        {"formula": "exp(-lam*t)", "measure": "reliability", "t": "0:100:50"},
        {"formula": "(K0*mu - K1*lam)/(lam + mu)", "measure": "profit"},
        {"formula": "lam*mu/(lam + mu)", "measure": "count(unit.failure)"},
        {"formula": "1/(1 + lam)", "set": {"mu": 1}},
        {"formula": "1/2", "set": {"mu": "lam"}},
        {"formula": "0.5/(lam + 0.5)", "vary": ["lam"]},
        {"formula": "0.9615", "vary": [], "tolerance": 0.0001},
        {"formula": "mu/(lam + mu) - 2/(lam + 2)", "minus": {"set": {"mu": 2}}},
        {"formula": "(1e10 + mu - 1e10)/(lam + mu)"},
    ],
    ids=lambda keys: keys["formula"],
)
def test_a_right_formula_holds(tmp_path, keys):
    assert finding(tmp_path, **keys).verdict == "holds"


@pytest.mark.parametrize("formula", ["1/(1 + 2*lam)", "mu/(lam + mu) + (K0 - 100)/1e4", "mu/(lam + 1 - mu)"])
def test_a_formula_that_is_right_at_one_point_fails_with_a_counter_example(tmp_path, formula):
    found = finding(tmp_path, formula=formula)
    assert (found.verdict, found.checks[0].status) == ("fails", "holds")
    point = dict(found.counterexample.assertion.point.settings)
    assert found.counterexample.value == pytest.approx(
        availability(lam=point["lam"], mu=point["mu"]), rel=1e-12
    )
    assert f"lam={point['lam']:g}" in found.reasons[0]


def test_an_error_in_the_sixth_digit_is_found(tmp_path):
    assert finding(tmp_path, formula="1.000001*mu/(lam + mu)").verdict == "fails"


def test_set_does_not_shield_a_parameter_that_the_formula_names(tmp_path):
    assert finding(tmp_path, formula="mu**2/(lam + mu)", set={"mu": 1}).verdict == "fails"


def test_a_formula_that_names_a_law_is_tried_under_other_laws(tmp_path):
    """The cold standby of Barlow and Proschan, and the same with the transform of an exponential repair."""
    mtsf = {"measure": "mtsf", "formula": "(2 - g)/(lam*(1 - g))"}
    assert finding(tmp_path, STANDBY, **mtsf, where={"g": "lst(repair_time, lam)"}).verdict == "holds"
    assert finding(tmp_path, STANDBY, **mtsf, where={"g": "mu/(mu + lam)"}).verdict == "holds"
    found = finding(tmp_path, STANDBY, **mtsf, where={"g": "1/(1 + lam*mean(repair_time))"})
    assert found.verdict == "fails"
    assert "repair_time=" in found.counterexample.label


def test_a_whole_number_is_varied_only_if_named(tmp_path):
    model = UNIT.replace("[groups.unit]", 'n = 2\n[groups.unit]\ncount = "n"')
    assert finding(tmp_path, model, formula="(mu/(lam + mu))**2").verdict == "holds"
    assert finding(tmp_path, model, formula="(mu/(lam + mu))**n").verdict == "holds"
    assert finding(tmp_path, model, formula="(mu/(lam + mu))**(2*n - 2)").verdict == "fails"


def test_probabilities_are_drawn_between_nought_and_one(tmp_path):
    model = 'time = "discrete"\n' + UNIT.replace("exponential(rate=", "geometric(p=")
    found = finding(tmp_path, model, formula="mu/(lam + mu)")
    assert (found.verdict, found.cells) == ("holds", 41)
    assert found.table.lam.max() > 0.5


def test_vary_gives_the_ranges(tmp_path):
    found = finding(tmp_path, formula="mu/(lam + mu)", vary={"lam": [2, 3]})
    assert found.table.lam.dropna().between(2, 3).all()
    assert "mu" not in found.table


def test_a_point_without_a_value_is_passed_over_and_reported(tmp_path):
    found = finding(tmp_path, formula="mu/(lam + mu) * (lam - 0.02)/(lam - 0.02)")
    assert found.verdict == "holds"
    assert "divides by zero" in found.reasons[0]
    mostly = finding(tmp_path, formula="mu/(lam + mu) + 0*sqrt(0.021 - lam) + 0*sqrt(lam - 0.015)")
    assert mostly.verdict == "undecided"


def test_the_seed_decides_the_points(tmp_path):
    path = written(tmp_path, {"formula": "mu/(lam + mu)"})
    first, again, other = (audit(path, seed=seed).to_dict()["claims"] for seed in (1, 1, 2))
    assert first == again != other
