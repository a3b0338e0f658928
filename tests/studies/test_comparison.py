import math

import pytest
from study_models import SIMULATED, cold_standby, one_unit

from repairsim.model.errors import InputError
from repairsim.studies.comparison import compare


def test_an_exact_difference():
    result = compare(one_unit(), one_unit(mu=0.9))
    rows = {row.measure: row for row in result.table.itertuples()}
    assert rows["availability"].low <= 0.9 - 5 / 6 <= rows["availability"].high
    assert [rows[name].higher for name in ("availability", "profit", "mtsf")] == ["b", "a", "equal"]
    assert result.names == ("Model with mu = 0.5", "Model with mu = 0.9")


def test_common_random_numbers_make_the_difference_surer_than_either_value():
    (row,) = compare(one_unit(), one_unit(mu=0.505), measures="availability", **SIMULATED).table.itertuples()
    assert 0 < row.low < 0.505 / 0.605 - 5 / 6 < row.high
    assert row.high - row.low < (row.a_high - row.a_low) / 2


def test_where_the_lead_changes_hands():
    def availability(lam, mu, t):
        return (mu + lam * math.exp(-(lam + mu) * t)) / (lam + mu)

    result = compare(one_unit(), one_unit(lam=0.2, mu=2), measures="availability", times=[0.1, 0.5, 2, 5])
    point = result.table.query("kind == 'point'")
    assert point.difference.tolist() == pytest.approx(
        [availability(0.2, 2, t) - availability(0.1, 0.5, t) for t in point.t]
    )
    assert "availability: B becomes the higher between t = 0.5 and 2." in result.remarks()


def test_two_infinite_values_are_equal():
    assert compare(one_unit(lam=0), one_unit(lam=0, mu=1), measures="mtsf").table.higher.tolist() == ["equal"]


def test_only_shared_measures_are_compared():
    result = compare(cold_standby(), "standby-weather")
    assert "availability" in set(result.table.measure)
    assert result.notes[0].startswith("Not compared")
    with pytest.raises(InputError, match="counts steps"):
        compare(one_unit(), "warm-standby-discrete")
