import pytest

import repairsim as rs
from repairsim.analytic.regenerative import over_time


@pytest.mark.parametrize(("cost", "announced"), [(1.0, False), (20.0, True)])
def test_a_long_wait_is_announced(monkeypatch, capsys, cost, announced):
    monkeypatch.setattr(over_time, "seconds", lambda kernel, line: cost)
    model = rs.Model(groups={"fan": {"failure": "exponential(rate=1)", "repair": "uniform(low=0, high=1)"}})
    rs.solve(model, times=[1], measures="availability")
    assert ("take a while" in capsys.readouterr().err) == announced
