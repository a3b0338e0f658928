import random

import pytest
from claims_files import UNIT, availability, finding

TIMES = (0.5, 1, 2, 3, 5, 8)


def over_time(value, digits=5):
    return [{"t": t, "value": f"{value(t):.{digits}f}"} for t in TIMES]


def kinds(found):
    return [cause.kind for cause in found.causes if not cause.alternative]


@pytest.mark.parametrize(("name", "value"), [("lam", 0.2), ("lam", 0.0237), ("mu", 0.05), ("mu", 1.25)])
def test_one_parameter_at_another_value(tmp_path, name, value):
    found = finding(tmp_path, kind="point", table=over_time(lambda t: availability(t, **{name: value})))
    assert found.diagnosis == {"parameter": name, "value": value}
    assert f"{name} = {value:g}" in found.reasons[0]


def test_a_cause_that_fits_as_well_is_given_too(tmp_path):
    """A unit that is never repaired has its reliability for its availability."""
    found = finding(tmp_path, kind="point", table=over_time(lambda t: availability(t, mu=0)))
    assert [line.split(" in place")[0] for line in found.reasons] == [
        "Cause: reliability (point)",
        "Or: mu = 0",
    ]


def test_a_misprint_does_not_hide_the_parameter(tmp_path):
    for position in range(len(TIMES)):
        rows = over_time(lambda t: availability(t, mu=0.8))
        rows[position]["value"] = rows[position]["value"].removeprefix("0.")
        found = finding(tmp_path, kind="point", table=rows)
        assert found.diagnosis == {"parameter": "mu", "value": 0.8}
        assert kinds(found) == ["parameter", "decimal"]


def test_one_column_made_with_another_value_than_its_header(tmp_path):
    rows = [f"{t},{availability(t, lam=0.01):.5f},{availability(t, lam=0.05):.5f}" for t in TIMES]
    found = finding(tmp_path, kind="point", table="\n".join(["t,lam=0.01,lam=0.03", *rows]))
    assert (found.matched, found.diagnosis) == (6, {"parameter": "lam", "value": 0.05})
    assert found.causes[0].details["columns"] == ["lam=0.03"]


def test_a_whole_number_at_another_value(tmp_path):
    model = UNIT.replace("[groups.unit]", 'n = 2\n[groups.unit]\ncount = "n"')
    rows = [{"lam": x, "value": f"{availability(lam=x) ** 3:.5f}"} for x in (0.01, 0.05, 0.1, 0.3)]
    assert finding(tmp_path, model, table=rows).diagnosis == {"parameter": "n", "value": 3}


def test_a_law_with_another_mean(tmp_path):
    model = UNIT.replace("rate=mu", "rate=0.5")
    found = finding(tmp_path, model, kind="point", table=over_time(lambda t: availability(t, mu=0.25)))
    assert found.diagnosis == {"parameter": "repair_time", "value": "exponential(rate=0.25)"}


def test_two_parameters_swapped(tmp_path):
    rows = over_time(lambda t: 30 * availability(t) - 100 * (1 - availability(t)), 3)
    found = finding(tmp_path, measure="profit", kind="point", table=rows)
    assert (kinds(found), found.causes[0].details["parameters"]) == (["swap"], ["K0", "K1"])
    assert found.diagnosis is None


def test_another_measure(tmp_path):
    found = finding(tmp_path, measure="reliability", table=over_time(availability))
    assert (kinds(found), found.causes[0].details["measure"]) == (["measure"], "availability")


@pytest.mark.parametrize("factor", [100, 0.1])
def test_a_slipped_decimal_point(tmp_path, factor):
    rows = over_time(availability)
    rows[2]["value"] = f"{availability(2) * factor:.5g}"
    found = finding(tmp_path, kind="point", table=rows)
    assert (found.matched, kinds(found), found.causes[0].details["factor"]) == (5, ["decimal"], factor)


NOISES = {
    "anything": lambda rng, t: rng.random(),
    "plausible": lambda rng, t: rng.uniform(0.9, 1),
    "one percent": lambda rng, t: availability(t) * (1 + rng.gauss(0, 0.01)),
    "slight": lambda rng, t: availability(t) + rng.gauss(0, 0.0003),
    "one-sided": lambda rng, t: availability(t) - rng.uniform(0.01, 0.03),
}


@pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)
def test_no_cause_is_invented_for_noise(tmp_path, noise):
    rng = random.Random(0)
    for digits, cells in ((2, 6), (3, 3), (4, 2), (5, 6), (6, 1)):
        rows = over_time(lambda t: noise(rng, t), digits)[-cells:]
        found = finding(tmp_path, kind="point", table=rows)
        assert (found.causes, found.diagnosis) == ((), None)
