import math

import numpy as np
import pytest
from scipy import stats

from repairsim.model.results import Results, Row
from repairsim.validation.agreement import agreement

INF, NAN = math.inf, math.nan


def compared(*rows, **options):
    results = Results([Row("m", "steady", None, *row) for row in rows], {})
    return agreement(results, **options).of("m")


def around(method, value, half):
    return method, value, value - half, value + half


@pytest.mark.parametrize(
    ("rows", "verdict"),
    [
        ([around("exact", 1, 1e-9), around("closed_form", 1 + 1.9e-9, 1e-9)], "agree"),
        ([around("exact", 1, 1e-9), around("closed_form", 1 + 2.1e-9, 1e-9)], "disagree"),
        (
            [around("exact", 1, 0), around("simpy", 1.016, 0.01)],
            "agree",
        ),  # 3.14 standard errors; 3.29 are allowed
        ([around("exact", 1, 0), around("simpy", 1.017, 0.01)], "disagree"),
        ([around("simpy", 1, 0.01), around("fast", 1.023, 0.01)], "agree"),
        ([around("simpy", 1, 0.01), around("fast", 1.025, 0.01)], "disagree"),
        ([around("exact", 1, 0), around("simpy", 1, 0.2)], "undecided"),
        ([around("exact", 1, 0), around("simpy", 2, 0.2)], "disagree"),
        ([around("exact", 1, 0), around("simpy", 1, 0.2), around("fast", 1, 0.01)], "agree"),
        ([around("exact", 1, 0), around("simpy", 2, 0.2), around("fast", 1, 0.01)], "disagree"),
        ([around("simpy", 1, 0.001)], "undecided"),
        ([around("exact", 0.3, 0), around("simpy", 0.1 + 0.2, 0)], "agree"),
        ([around("exact", 1e-9, 0), ("simpy", NAN, 0, 1e-4)], "undecided"),
        ([around("exact", 1e-2, 0), ("simpy", NAN, 0, 1e-4)], "disagree"),
        ([around("exact", 0, 0), ("simpy", NAN, 0, 1e-4)], "agree"),
        ([around("exact", 9e5, 0), ("simpy", NAN, 1e6, INF)], "undecided"),
        ([around("exact", 1e3, 0), ("simpy", NAN, 1e6, INF)], "disagree"),
        ([("exact", INF, INF, INF), ("simpy", NAN, 1e6, INF)], "undecided"),
        ([("exact", INF, INF, INF), ("simpy", INF, INF, INF)], "agree"),
        ([("exact", INF, INF, INF), around("simpy", 50, 1)], "disagree"),
        ([around("exact", 5, 0), ("simpy", NAN, -INF, INF)], "undecided"),
        ([around("exact", 5, 0), ("simpy", NAN, NAN, NAN)], "undecided"),
        ([("fast", NAN, 0, 1e-6), ("simpy", NAN, 0, 1e-4)], "undecided"),
    ],
)
def test_verdict(rows, verdict):
    for order in (rows, rows[::-1]):
        assert compared(*order).verdict == verdict
        assert compared(*order).text.startswith(verdict)


def test_each_side_of_a_lopsided_interval_counts_for_itself():
    lopsided = ("simpy", 100, 99, 104)
    assert compared(around("exact", 105, 0), lopsided).verdict != "disagree"
    assert compared(around("exact", 95, 0), lopsided).verdict == "disagree"


def families(shift, size, count, false_alarm):
    """Agreements of `size` normal estimates, the first of which is off by `shift`."""
    rng = np.random.default_rng(1)
    half = 0.001 * stats.norm.ppf(0.975)
    for _ in range(count):
        estimates = rng.normal(1, 0.001, size) + shift * (np.arange(size) == 0)
        rows = [Row(f"m{i}", "steady", None, "exact", 1, 1, 1) for i in range(size)]
        rows += [Row(f"m{i}", "steady", None, *around("simpy", x, half)) for i, x in enumerate(estimates)]
        yield agreement(Results(rows, {}), false_alarm=false_alarm)


def test_the_false_alarm_rate_is_that_of_the_whole_family():
    count, expected = 600, 1 - (1 - 0.2 / 20) ** 20
    alarms = sum(family.count("disagree") > 0 for family in families(0, 20, count, 0.2))
    assert abs(alarms / count - expected) < 4 * math.sqrt(expected * (1 - expected) / count)


def test_the_detectable_difference_is_found_nine_times_in_ten():
    count = 1000
    detectable = next(families(0, 5, 1, 0.01)).of("m0").detectable
    found = sum(family.of("m0").verdict == "disagree" for family in families(detectable, 5, count, 0.01))
    assert abs(found / count - 0.9) < 4 * math.sqrt(0.09 / count)


def test_stretched_intervals_of_rare_counts_keep_the_false_alarm_rate():
    for mean in (0.5, 3, 8, 30):
        chance = 0
        for count in range(100):
            low = stats.gamma.ppf(0.025, count) if count else 0
            row = ("simpy", count or NAN, low, stats.gamma.ppf(0.975, count + 1))
            if compared(around("exact", mean, 0), row).verdict == "disagree":
                chance += stats.poisson.pmf(count, mean)
        assert chance < 0.001
