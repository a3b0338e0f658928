import math

import pytest

from repairsim.model.tables.numbers import Stored, read_number


@pytest.mark.parametrize(
    ("text", "value", "last_digit"),
    [
        ("0.9500", 0.95, 1e-4),
        ("0,25", 0.25, 0.01),
        (".5", 0.5, 0.1),
        ("120", 120, 1),
        ("−3.5", -3.5, 0.1),
        ("– 3.5", -3.5, 0.1),
        ("7.07×10^-2", 0.0707, 1e-4),
        ("7.07 x 10^(−2)", 0.0707, 1e-4),
        ("7,07·10⁻²", 0.0707, 1e-4),
        ("7.07×10−2", 0.0707, 1e-4),
        (r"7.07\times10^{-2}", 0.0707, 1e-4),
        ("2.5×10³", 2500, 100),
        ("10⁻³", 0.001, 0.001),
        ("1.50E+03", 1500, 10),
        ("95.2%", 0.952, 1e-3),
        ("1,234.5", 1234.5, 0.1),
        ("1.234,5", 1234.5, 0.1),
        ("1\u202f234,5", 1234.5, 0.1),
        ("1’234.5", 1234.5, 0.1),
        ("1.234.567", 1234567, 1),
        ("0.123 45", 0.12345, 1e-5),
        ("１２.５", 12.5, 0.1),
        ("∞", math.inf, 0),
    ],
)
def test_a_printed_number_gives_its_value_and_last_digit(text, value, last_digit):
    assert read_number(text) == (value, last_digit, text)


@pytest.mark.parametrize(
    "text", ["", "nan", "about 3", "1.2.3", "01.02.2024", "12 34", "1,23,4", "3x102", "1_0", "."]
)
def test_other_text_is_no_number(text):
    assert read_number(text) is None


def test_the_decimal_mark_settles_only_what_the_text_leaves_open():
    assert [read_number("1,234", mark).value for mark in ".,"] == [1234, 1.234]
    assert [read_number("0,234", mark).value for mark in ".,"] == [0.234, 0.234]
    assert read_number(Stored("1.234"), ",").value == 1.234
