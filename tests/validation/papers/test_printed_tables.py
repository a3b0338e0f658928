"""The tables are as printed, and the causes that the errata give for them reproduce the printed digits."""

import csv
import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from repairsim.analytic import closed_forms as cf

ROOT = Path(__file__).parents[3]
PAPERS = ROOT / "validation" / "papers"
TEXTS = ROOT.parent / "shared" / "papers"


def rows(paper, number):
    with (PAPERS / paper / f"table-{number}.csv").open(encoding="utf-8") as file:
        return list(csv.reader(file))


def cells(number):
    """Haggag's cells by (parameter, its value), as printed numbers."""
    header, *body = rows("haggag", number)
    return {
        (name, float(row[0])): Decimal(text.replace("×10^", "e"))
        for row in body
        for name, text in zip(header[1:], row[1:], strict=True)
    }


def unexplained(number, explain):
    """The cells that `explain(name, value)` misses by more than one unit of their last digit."""
    return {
        place
        for place, printed in cells(number).items()
        if not abs(explain(*place) - float(printed)) <= 10.0 ** printed.as_tuple().exponent
    }


def states(name, value):
    return cf.three_stage(**{"alpha51": 0.2, name: value}).state_probabilities()


@pytest.mark.skipif(not TEXTS.is_dir(), reason="the papers' texts are not part of the repository")
@pytest.mark.parametrize(("paper", "tables"), [("niwas", 4), ("haggag", 11)])
def test_every_row_of_numbers_in_the_text_is_transcribed(paper, tables):
    lines = (
        (TEXTS / f"{paper}.txt").read_text(encoding="utf-8").replace("{", "").replace("}", "").splitlines()
    )
    printed = [line.split() for line in lines if re.fullmatch(r"[\d.]+(\t[-\d.×^]+)+\s*", line)]
    ours = [
        row[1:] if (paper, number) == ("niwas", 2) else row  # its times are lost in the text
        for number in range(1, tables + 1)
        for row in rows(paper, number)[1:]
    ]
    assert ours == printed


def test_niwas_table_4_is_table_2_less_table_3():
    first, second, difference = (np.array(rows("niwas", number)[1:], float) for number in (2, 3, 4))
    assert first[:, 1] - second[:, 1] == pytest.approx(difference[:, 3], abs=1e-3)


def test_the_term_missing_from_a0_and_b1_makes_most_of_the_error_of_niwas_table_3():
    s = np.polynomial.Polynomial([0, 1])
    cycle = (s + 0.06) * (s + 0.3) - 0.04 * 0.3
    quartic = (cycle * (s + 0.1) * (s + 0.4) * (s + 0.03) - 0.02 * 0.03 * 0.1 * 0.4 * (s + 0.3)) // s
    quartic -= 0.03 * 0.1 * 0.3 * 0.4
    above = (s * quartic + 0.003 * (s + 0.3) * (s + 0.4) * ((s + 0.1) * (s + 0.03) + 0.002)) * (s + 0.2)
    below = (s**2 + 0.213 * s + 0.0006) * quartic
    t, printed = np.array(rows("niwas", 3)[1:], float).T[:2]
    up = above(0) / below(0) * t + sum(
        above(z) / below.deriv()(z) / z**2 * np.expm1(z * t) for z in below.roots()
    )
    flawed, right = 500 * up.real - 150 * (t - 3), cf.warranty_degradation().profit(t)
    assert np.all(abs(flawed - printed) < 0.25 * abs(right - printed))


def test_haggag_table_1_is_that_of_a_repair_rate_of_0_8():
    t, printed = np.array(rows("haggag", 1)[1:], float).T
    assert cf.three_stage(alpha51=0.8).availability(t) == pytest.approx(printed, abs=3e-5)


def test_haggag_table_2_starts_without_its_term_in_t():
    roots = np.array([0.51458, 0.28024, 0.80436, 0.41081])
    up = -np.array([8.1319e-3, 1.9625e-2, 6.8421e-3, 1.1073e-2])  # (8-4)
    maintenance = np.array([0.18275, 0.18275, 1.8146e-3, 0.12219])  # (8-5)
    repair = np.array([1.1574e-2, 2.0988e-2, 6.4369e-3, 6.6515e-3])  # (8-6)
    missed = unexplained(2, lambda _, t: (1000 * up - 100 * maintenance - 50 * repair) @ np.expm1(-roots * t))
    assert sorted(t for _, t in missed) == [8, 9, 10, 20, 100, 1000]


def test_haggag_table_3_has_a_fixed_numerator_and_one_wrong_sign():
    def explain(name, value):
        system = cf.three_stage(**{name: value})
        failing = system.value("outages") / system.state_probabilities()[1]
        return 3.60166 / (failing + 2 * system.model.parameters["beta14"] * 0.2 / 0.255)

    assert not unexplained(3, explain)


def test_haggag_tables_4_and_8_are_those_of_a_repair_rate_of_0_2():
    assert not unexplained(4, lambda *place: 1 - states(*place)[5])
    assert not unexplained(8, lambda *place: states(*place)[5])


def test_haggag_table_5_is_multiplied_by_the_repair_rate_where_it_varies():
    missed = unexplained(5, lambda name, x: (1 - states(name, x)[5]) * (x if name == "alpha51" else 1))
    assert missed == {("alpha31", 0), ("alpha51", 0.2), ("alpha51", 0.6)}


def test_haggag_tables_6_and_7_leave_out_minor_maintenance():
    def explain(name, value):
        p = states(name, value)
        return p[3] + p[4] + p[2] * (name in ("alpha41", "alpha51"))

    assert not unexplained(6, explain)
    assert unexplained(7, explain) == {("alpha41", 1.0)}


def test_haggag_table_9_has_0_2_for_beta15_in_its_numerator():
    def explain(name, value):
        p, rate = states(name, value), value if name == "alpha51" else 0.2
        return p[5] + (0.2 - 0.01) * p[1] / rate if rate else np.inf

    assert len(unexplained(9, explain)) == 44 - 37


@pytest.mark.parametrize(("profit", "parts"), [(10, (4, 6, 8)), (11, (5, 7, 9))])
def test_haggag_tables_10_and_11_are_made_from_the_earlier_ones(profit, parts):
    up, maintenance, repair = map(cells, parts)
    if profit == 11:
        up["alpha31", 0] /= 100_000  # the cell that has lost its decimal point
    missed = unexplained(profit, lambda *at: float(1000 * up[at] - 100 * maintenance[at] - 50 * repair[at]))
    assert len(missed) == 2, missed
