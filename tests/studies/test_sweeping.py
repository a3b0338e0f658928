import csv

import pytest
from scipy import stats
from study_models import SIMULATED, cold_standby, cold_standby_availability, one_unit

from repairsim.model.errors import InputError
from repairsim.model.model import Model
from repairsim.studies.methods import Methods
from repairsim.studies.sweeping import sweep
from repairsim.studies.varying import values_of


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("1:3", [1, 2, 3]),
        ("1/4, 2, 2, 5:7", [0.25, 2, 5, 6, 7]),
        ("0.001:1:x10", [0.001, 0.01, 0.1, 1]),
        ("uniform(low=1, high=3), deterministic(1/mu)", ["uniform(low=1, high=3)", "deterministic(1/mu)"]),
        ("empirical(file='c:a,b.csv')", ["empirical(file='c:a,b.csv')"]),
    ],
)
def test_ranges_and_lists(text, values):
    assert values_of("x", text) == values


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"lamb": "1,2"}, "Did you mean 'lam'"),
        ({"lam": "0.1:0.5"}, "needs a step"),
        ({"lam": "1:0:0.1"}, "do not lead"),
        ({"lam": []}, "no values"),
        ({"lam": "1:1000", "mu": "1:1000"}, "1,000,000 points"),
        ({"lam": "-1,-2"}, "no point has results. At lam = -1"),
        ({}, "name a parameter"),
    ],
)
def test_a_bad_grid_names_the_cause(vary, message):
    with pytest.raises(InputError, match=message):
        sweep(one_unit(), vary)


def test_a_grid_over_numbers_and_structure():
    table = sweep(cold_standby(), {"spares": "0:3", "lam": [0.1, 0.3]}, measures="availability").table
    assert list(table.columns[:4]) == ["spares", "lam", "measure", "kind"]
    assert len(table) == 8
    for row in table.itertuples():
        assert row.value == pytest.approx(cold_standby_availability(row.spares, lam=row.lam), rel=1e-12)


def test_a_bad_point_is_reported_and_the_rest_go_on():
    result = sweep(cold_standby(), {"spares": [0, 0.5, 1]}, measures="availability")
    assert result.table.spares.tolist() == [0, 1]
    ((point, reason),) = result.failures
    assert point == {"spares": 0.5}
    assert "whole number" in reason


def test_laws_are_varied_as_text_or_objects():
    laws = ["deterministic(1/mu)", "uniform(low=0, high=6)", stats.gamma(2, scale=2)]
    table = sweep(one_unit(), {"repair": laws}, measures="availability").table
    assert table.value.tolist() == pytest.approx([10 / 12, 10 / 13, 10 / 14], rel=1e-6)


def test_simulated_points_share_their_random_numbers():
    result = sweep(one_unit(), {"price": [10, 20]}, measures=["availability"], **SIMULATED)
    first, second = result.table.itertuples()
    assert first.value == second.value
    assert first.low < 5 / 6 < first.high
    assert result.seed == 1


def test_points_keep_common_numbers_when_the_horizon_is_not_given():
    rates = [0.5 + step / 1000 for step in range(6)]
    table = sweep(one_unit(), {"mu": rates}, measures="availability", **SIMULATED | {"horizon": None}).table
    errors = table.value - table.mu / (0.1 + table.mu)
    assert errors.max() - errors.min() < (table.high - table.low).min() / 20


def test_a_point_that_the_common_horizon_does_not_suit_gets_its_own():
    model = one_unit(mu="5*lam")
    table = sweep(
        model, {"lam": [1e-6, 1, 2]}, measures="availability", **SIMULATED | {"horizon": None}
    ).table
    assert all(0.8 < row.low < 5 / 6 < row.high < 0.87 for row in table.itertuples())


def test_workers_give_the_same_results():
    arguments = (one_unit(), {"lam": "0.1,-1,0.2,0.3"})
    shared, alone = sweep(*arguments, workers=2), sweep(*arguments)
    assert (shared.points, shared.failures) == (alone.points, alone.failures)


def test_a_parameter_cannot_overwrite_a_column_of_the_results():
    model = Model(parameters={"low": 1}, groups={"a": {"failure": "exponential(mean=low)"}})
    assert sweep(model, {"low": [3]}, measures="mtsf").table["parameter low"].tolist() == [3]


@pytest.fixture
def solved(monkeypatch):
    """The failure rates solved so far. Ctrl-C is pressed at the third."""
    seen, exact = [], Methods.exact

    def counting(self, model, targets):
        seen.append(model.parameters["lam"])
        if len(seen) == 3:
            raise KeyboardInterrupt
        return exact(self, model, targets)

    monkeypatch.setattr(Methods, "exact", counting)
    return seen


@pytest.mark.parametrize("options", [{}, SIMULATED | {"seed": None}])
def test_an_interrupted_sweep_resumes(tmp_path, solved, options):
    output, journal = tmp_path / "out.csv", tmp_path / "out.csv.partial"
    output.write_text("earlier results")
    with pytest.raises(KeyboardInterrupt):
        sweep(one_unit(), {"lam": "1:4"}, output=output, **options)
    assert output.read_text() == "earlier results"
    journal.write_text(journal.read_text() + '\n{"study": "cut of')

    result = sweep(one_unit(), {"lam": "1:4"}, output=output, **options)
    assert solved == [1, 2, 3, 3, 4]
    assert not journal.exists()
    assert len(list(csv.DictReader(output.read_text().splitlines()))) == len(result.table)
    assert result.points == sweep(one_unit(), {"lam": "1:4"}, **options | {"seed": result.seed}).points


def test_points_of_another_model_are_never_resumed(tmp_path, solved):
    with pytest.raises(KeyboardInterrupt):
        sweep(one_unit(), {"lam": "1:4"}, measures="availability", output=tmp_path / "out.json")
    result = sweep(one_unit(mu=1), {"lam": "1:4"}, measures="availability", output=tmp_path / "out.json")
    assert result.table.value.tolist() == pytest.approx([1 / 2, 1 / 3, 1 / 4, 1 / 5])


def test_text_in_a_saved_table_cannot_become_a_formula(tmp_path):
    sweep(one_unit(), {"lam": ["-mu+1"]}, output=tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[1].startswith("'-mu+1,")
