import json
import shlex

import pytest
from study_models import one_unit

from repairsim.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    one_unit().save("unit.toml")
    (tmp_path / "log.csv").write_text("trade,hours\n=[red]x,2\n=[red]x,4\n=[red]x,\n=[red]x,9\n")

    def running(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        assert stop.value.code == status
        out, err = capsys.readouterr()
        return json.loads(out) if "json" in line else out, err

    return running


def test_a_fitted_law_can_be_pasted_into_set(run):
    found, err = run("fit log.csv --law exponential --format json")
    assert "Row 4 left out" in err
    assert {"law", "parameters", "aic"} <= set(found["fits"][0])
    law = found["fits"][0]["law"]
    swept, _ = run(
        f"sweep unit.toml --set 'repair={law}' --vary lam=0.2 --measure availability --format json"
    )
    assert (swept["results"][0]["lam"], swept["results"][0]["value"]) == pytest.approx((0.2, 0.5))


def test_a_label_stays_text(run):
    assert "=[red]x" in run("fit log.csv --group trade")[0]
    assert "\n'=[red]x," in run("fit log.csv --group trade --format csv")[0]


def test_optimize_prints_the_best_and_fails_when_nothing_is_feasible(run):
    found, _ = run("optimize unit.toml --maximize availability --vary mu=0.1:0.9 --format json")
    assert (found["best"], found["value"]) == ({"mu": 0.9}, pytest.approx(0.9))
    out, _ = run("optimize unit.toml --maximize profit --vary mu=0.1:0.9 --subject-to 'mtsf > 11'", status=1)
    assert "nothing in the range" in out
    assert "2.4" in run("optimize unit.toml --break-even profit=0 --vary price=0:9")[0]


def test_a_long_table_is_printed_in_full(run):
    lines = run("sweep unit.toml --vary lam=1:250 --measure mtsf")[0].splitlines()
    assert (len(lines), lines[-1].split()) == (253, ["250", "0.004", "exact"])


def test_compare_two_scenarios(run):
    found, _ = run("compare unit.toml --set lam=0.5 --set-b mu=1.5 --measure availability --format json")
    assert found["results"][0]["difference"] == pytest.approx(0.25)
    assert "Did you mean 'lam'" in run("compare unit.toml warranty-pm --set lamb=1", status=2)[1]


@pytest.mark.parametrize(
    "line",
    [
        "fit log.csv",
        "sweep unit.toml --vary lam=0.1:0.3:0.1 mu=1,2 --measure profit",
        "sensitivity unit.toml --measure profit",
        "sensitivity warranty-pm --laws --measure mtsf",
        "compare warranty-pm warranty-degradation --times 0:40:10 --measure profit",
    ],
)
def test_plots(run, tmp_path, line):
    assert run(f"{line} --plot out.svg")[0]
    assert "<svg" in (tmp_path / "out.svg").read_text()
    assert run(f"{line} --plot out.docx", status=2)[0] == ""


@pytest.mark.parametrize(
    "words",
    [
        "unit.toml --set-b mu=1.5 --measure availability mtsf",
        "unit.toml --measure availability mtsf --set-b mu=1.5",
        "unit.toml unit.toml --measure availability mtsf",
        "unit.toml --measure availability mtsf unit.toml",
        "--measure availability,mtsf unit.toml unit.toml",
    ],
)
def test_compare_tells_a_further_measure_from_its_second_model(run, words):
    found, _ = run(f"compare {words} --format json")
    assert [row["measure"] for row in found["results"]] == ["availability", "mtsf"]
