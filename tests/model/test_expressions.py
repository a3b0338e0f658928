import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from repairsim import InputError
from repairsim.model.evaluation import evaluate
from repairsim.model.laws import Exponential
from repairsim.model.syntax import Number, Operation, parse, unparse
from repairsim.model.targets import parse_values

VALUES = {"lambda": 2.0, "λ": 3.0, "f": Exponential(2)}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*3 - 4/8", 6.5),
        ("8/4/2", 1),
        ("8/4*2", 4),
        ("2*3/4*5", 7.5),
        ("10 - 3 - 2", 5),
        ("-2**2", -4),
        ("2^3^2", 512),
        ("2*3^2", 18),
        ("2**-1*6", 3),
        ("2*-3", -6),
        ("lambda*λ", 6),
        ("1 < 2 < 2", 0),
        ("not 1 > 2 and 3", 1),
        ("not -1", 1),
        ("0 or 1 and 0", 0),
        ("(2 >= 2) + (2 != 2)", 1),
        ("max(1, min(5, 4), 2) + sqrt(9) + log(exp(2))", 9),
        ("1.5e3 + .5 + 1_000", 2500.5),
        ("mean(f) + lst(f, 2) + lst(f, 2, 1)", 0.5 + 0.5 - 0.125),
        ("+".join(["1"] * 5000), 5000),
        ("(" * 100 + "1" + ")" * 100, 1),
        ("(1+" * 100 + "1" + ")" * 100, 101),
    ],
)
def test_values(text, value):
    assert evaluate(parse(text), VALUES) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected a number or a name"),
        ("2 λ", "expected an operator"),
        ("(1 + 2", r"expected '\)'"),
        ("0,5", "with a point"),
        ("lamda", "Did you mean 'lambda'"),
        ("1/0", "divides by zero"),
        ("9**9**9", "overflows"),
        ("1e308*10", "overflows"),
        ("1e999", "too large"),
        ("log(-1)", "not defined at -1"),
        ("(-8)**0.5", "not defined"),
        ("f + 1", "is a law"),
        ("__import__('os')", "no law or function"),
        ("(" * 102 + "1" + ")" * 102, "nested more than 100"),
        ("-" * 5000 + "1", "nested more than 100"),
        ("2**" * 5000 + "1", "nested more than 100"),
        ("exp(" * 5000 + "1" + ")" * 5000, "nested more than 100"),
        ("1" + "/1" * 5000, "nested more than 100"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        evaluate(parse(text), VALUES)


def operations(inner):
    binary = st.sampled_from(["+", "*", "/", "**", "<", "==", "and", "or", "min"])
    return st.builds(Operation, binary, st.tuples(inner, inner)) | st.builds(
        Operation, st.sampled_from(["neg", "not", "exp"]), st.tuples(inner)
    )


def outcome(tree):
    try:
        return evaluate(tree, {})
    except InputError:
        return math.inf


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.recursive(st.builds(Number, st.sampled_from([-2.0, 0.5, 3.0])), operations, max_leaves=8))
def test_printed_text_keeps_its_value(tree):
    assert outcome(parse(unparse(tree))) == pytest.approx(outcome(tree))


@settings(derandomize=True, max_examples=500, deadline=None)
@given(st.lists(st.sampled_from([*"1f()[],=+-*/^<'.", " in ", "not ", "gamma", "min", "mean"]), max_size=9))
def test_any_text_gives_a_value_or_an_input_error(words):
    try:
        value = evaluate(parse("".join(words)), VALUES)
    except InputError as error:
        assert error.cause
    else:
        assert value is VALUES["f"] or math.isfinite(value)


def test_ranges_include_their_stop():
    assert parse_values("0:0.3:0.1") == (0, 0.1, 0.2, 0.3)
    assert parse_values("5, 1:4:2, 2*4") == (5, 1, 3, 8)
    for text in ("1:2", "1,,2", "0:1:0", "3:1:1", "0:1e300:1e-300"):
        with pytest.raises(InputError):
            parse_values(text)
