import pytest
from claims_files import PAIR, UNIT, finding, written

from repairsim.validation.auditing import audit

RATES = {"lam": "0.01:0.05:0.01"}


@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ({"measure": "mtsf", "value": 50}, "holds"),
        ({"measure": "mtsf", "value": 52}, "fails"),
        ({"measure": "mtsf", "value": "inf", "set": {"lam": 0}}, "holds"),
        ({"measure": "mtsf", "above": 1e9, "set": {"lam": 0}}, "holds"),
        ({"measure": "mtsf", "below": 1e9, "set": {"lam": 0}}, "fails"),
        ({"measure": "reliability", "t": 50, "value": "0.368"}, "holds"),
        ({"measure": "reliability", "set": {"t": 50}, "value": "0.368"}, "holds"),
        ({"trend": "decreasing", "over": {"lam": ["1/5", 0.1]}}, "holds"),
        ({"above": 0.96, "below": 0.97}, "holds"),
        ({"above": 0.95, "over": RATES}, "fails"),
        ({"at_least": 0.8, "set": {"lam": 0.125}}, "holds"),
        ({"above": 0.8, "set": {"lam": 0.125}}, "fails"),
        ({"at_most": 1, "kind": "point", "t": [0, 1]}, "holds"),
        ({"measure": "profit", "sign": "positive"}, "holds"),
        ({"measure": "profit", "sign": "negative", "set": {"lam": 2}}, "holds"),
        ({"measure": "profit", "sign": "zero", "set": {"lam": "5/3"}}, "holds"),
        ({"measure": "profit", "sign": "zero"}, "fails"),
        ({"trend": "decreasing", "over": RATES}, "holds"),
        ({"trend": "decreasing", "over": {"lam": [0.03, 0.01, 0.02], "mu": [1, 2]}}, "holds"),
        ({"trend": "increasing", "over": RATES}, "fails"),
        ({"trend": "decreasing", "kind": "point", "t": "0:5:1"}, "holds"),
        ({"trend": "decreasing", "kind": "point", "t": [0, 1, 500, 600]}, "undecided"),  # by e^-260
        ({"trend": "increasing", "over": {"K0": [1, 2, 3]}}, "fails"),
        ({"trend": "constant", "measure": "mtsf", "over": {"mu": [1, 2, 3]}}, "holds"),
        ({"trend": "constant", "over": RATES}, "fails"),
        ({"sign": "negative", "minus": {"set": {"mu": 0.6}}, "over": RATES}, "holds"),
        ({"sign": "positive", "minus": "unit.toml"}, "fails"),
    ],
    ids=str,
)
def test_statement(tmp_path, keys, verdict):
    assert finding(tmp_path, **keys).verdict == verdict


def test_settings_go_to_each_model_that_has_the_parameter(tmp_path):
    (tmp_path / "other.toml").write_text(UNIT.replace("mu", "nu"))
    found = finding(tmp_path, minus="other.toml", set={"lam": 0.5, "mu": 1.5}, value="0.250000")
    assert found.verdict == "holds"


def test_a_claim_overrides_the_settings_of_the_file(tmp_path):
    claims = '[[claims]]\nname = "c"\nmeasure = "availability"\nset = { mu = 3 }\nvalue = 0.7500'
    assert audit(written(tmp_path, claims, head="set = { lam = 1, mu = 1 }")).ok


@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ({"value": "0.96"}, "holds"),
        ({"value": "0.90000"}, "fails"),
        ({"table": "work,value\n2,0.96\n8,0.75"}, "holds"),
        ({"table": "work,value\n2,0.96\n8,0.70"}, "fails"),
        ({"trend": "decreasing", "over": {"work": [1, 2, 4]}}, "holds"),
        ({"sign": "positive", "minus": {"set": {"work": 1.5}}}, "fails"),
        ({"formula": "life/(life + work)"}, "fails"),
    ],
    ids=str,
)
def test_without_an_exact_method_simulation_judges(tmp_path, keys, verdict):
    found = finding(tmp_path, PAIR, **keys)
    assert found.verdict == verdict
    assert "by simulation" in found.reasons[-1]


@pytest.mark.parametrize(
    "keys", [{"value": "0.96000000"}, {"formula": "1 - (work/(life + work))**2"}], ids=str
)
def test_simulation_does_not_vouch_for_digits_that_it_cannot_see(tmp_path, keys):
    assert audit(written(tmp_path, keys, PAIR), max_seconds=0.5)["c"].verdict == "undecided"
