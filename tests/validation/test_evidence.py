import pytest
from claims_files import finding

from repairsim.validation.auditing import audit
from repairsim.validation.evidence import evidence


def test_each_method_says_whether_it_alone_refutes_the_claim(tmp_path):
    for printed, by_simulation in (("80.0", True), ("50.002", False)):
        exact, simpy = evidence(finding(tmp_path, measure="mtsf", value=printed), runs=1000)
        assert (exact.method, exact.value, exact.refutes) == ("exact", pytest.approx(50), True)
        assert (simpy.method, simpy.refutes) == ("simpy", by_simulation)
    assert evidence(finding(tmp_path, measure="mtsf", value=50)) == ()


def test_a_closed_form_bears_witness_on_a_difference(tmp_path):
    """Both models fail first in the same way, so neither has the longer MTSF."""
    claim = 'name = "c"\nmeasure = "mtsf"\nminus = "warranty-degradation"\nsign = "positive"'
    (tmp_path / "claims.toml").write_text(f'model = "warranty-pm"\n[[claims]]\n{claim}')
    witnesses = evidence(audit(tmp_path / "claims.toml")["c"])
    assert [(one.method, one.refutes) for one in witnesses] == [("exact", True), ("closed_form", True)]
