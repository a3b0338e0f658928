import pytest
from claims_files import written

from repairsim.model.errors import InputError
from repairsim.validation.auditing import audit


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "says nothing"),
        ({"valeu": 1}, "Did you mean 'value'?"),
        ({"value": 1, "formula": "1"}, "two claims"),
        ({"value": "high"}, "value: 'high' is not a number"),
        ({"value": True}, "must be a number"),
        ({"value": "1,234"}, "decimal"),
        ({"value": 1, "measure": "availabilty"}, "Did you mean 'availability'?"),
        ({"value": 1, "measure": "unit.runing + 1"}, "Did you mean 'unit.running'?"),
        ({"value": 1, "kind": "stedy"}, "Did you mean 'steady'?"),
        ({"value": 1, "t": 5}, 'kind = "point" or kind = "total"'),
        ({"value": 1, "kind": "point"}, "needs a time"),
        ({"value": 1, "kind": "point", "t": -1}, "0 or more"),
        ({"value": 1, "kind": "point", "t": 1, "measure": "outages"}, "has no kind 'point'"),
        ({"value": 1, "set": {"lamb": 1}}, "Did you mean 'lam'?"),
        ({"value": 1, "set": {"lam": -1}}, "set: "),
        ({"value": 1, "set": {"lam": [1]}}, "set: lam must be"),
        ({"value": 1, "minus": "warranty"}, "no example 'warranty'"),
        ({"value": 1, "tolerance": -1}, "negative"),
        ({"value": 1, "where": {"a": "1"}}, "goes with a formula"),
        ({"trend": "increasing"}, "two or more values"),
        ({"sign": "positive", "over": {"nu": [1]}}, "no parameter 'nu'"),
        ({"sign": "positive", "over": {"mu": []}}, "empty"),
        ({"sign": "positive", "over": {"mu": "1:999:1", "lam": "1:999:1"}}, "limit"),
        ({"formula": "mu/(lamb + mu)"}, "Did you mean 'lam'?"),
        ({"formula": "mu/(λ + mu)"}, "Did you mean 'lam'?"),
        ({"formula": "exp(-t)"}, "long-run value has no time"),
        ({"formula": "1 +"}, "formula: "),
        ({"formula": "1/0"}, "divides by zero"),
        ({"formula": "repair_time"}, "is a law"),
        ({"formula": "__import__('os').getcwd()"}, "formula: "),
        ({"formula": "a", "where": {"a": "b", "b": "a"}}, "circular"),
        ({"formula": "mu", "where": {"mu": "1"}}, "parameter of this name"),
        ({"formula": "mu", "vary": {"mu": [1]}}, "[LOW, HIGH]"),
        ({"formula": "mu", "vary": {"mu": [-1, 1]}}, "vary.mu"),
        ({"table": "missing.csv"}, "missing.csv: no such file"),
        ({"table": []}, "must be a file"),
        ({"table": [{"lam": 1, "value": 1}, {"value": 1}]}, "row 2: has no 'lam'"),
        ({"table": [["lam", "value"], [1]]}, "row 2: has 1 cells"),
        ({"table": "lamb,value\n1,0.5"}, "Did you mean 'lam'?"),
        ({"table": "lam,value\n1,0.5\n2,O.4"}, "row 3, column 'value': 'O.4' is not a number"),
        ({"table": "lam,value\n-1,0.5"}, "row 2"),
        ({"table": "lam,mu\n1,0.5"}, "no column holds results"),
        ({"table": "lam,λ,value\n1,1,0.5"}, "two columns give lam"),
        ({"table": "lam,first,second\n1,0.5,0.5"}, "column 2, 'first'"),
        ({"table": "lam,nu=1,nu=2\n1,0.5,0.5"}, "no parameter 'nu'"),
        ({"table": "lam,1,2\n1,0.5,0.5\n2,0.5,0.5"}, "of which parameter"),
        ({"table": "1,0.5\n2,0.4"}, "no header"),
        ({"table": "lam;value\n1;1,234"}, 'decimal = ","'),
        ({"table": "lam,value\n1,0.5", "columns": {"lamb": "mu"}}, "no column 'lamb'"),
        ({"table": "lam,value\n1,0.5", "columns": {"value": {"sett": {}}}}, "Did you mean 'set'?"),
    ],
    ids=str,
)
def test_a_bad_claim_is_named_with_its_cause(tmp_path, keys, words):
    with pytest.raises(InputError) as raised:
        audit(written(tmp_path, keys))
    assert words in str(raised.value)
    assert "claims.toml: claim" in str(raised.value)


CLAIM = '[[claims]]\nname = "c"\nmeasure = "mtsf"\nvalue = 1\n'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "model: this key is required"),
        ('model = "three-stage"', "claims: this key is required"),
        ('model = "three-stage"\nclaims = []', "there is no claim"),
        ('model = "three-stages"\n' + CLAIM, "Did you mean 'three-stage'?"),
        ('format = 2\nmodel = "three-stage"\nnews = 1', "upgrade"),
        ('model = "three-stage"\nset = { alpha5 = 1 }\n' + CLAIM, "set: there is no parameter 'alpha5'"),
        ('model = "three-stage"\n' + CLAIM * 2, "claims[2].name"),
        ('[groups.pump]\nfailure = "exponential(rate=1)"', "this is a model"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, text, words):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError) as raised:
        audit(tmp_path / "bad.toml")
    assert words in str(raised.value)
    assert "bad.toml" in str(raised.value)
