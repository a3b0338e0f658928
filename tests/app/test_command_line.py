import csv
import importlib
import inspect
import io
import json
import subprocess
import sys
from pathlib import Path

import pytest

import repairsim as rs
from repairsim.cli import app, main
from repairsim.commands.options import spread_lists

WEARING = str(Path(__file__).parents[1] / "reference" / "models" / "wearing-pumps.toml")


@pytest.fixture
def command(capsys):
    def run(*words):
        with pytest.raises(SystemExit) as ended:
            main([str(word) for word in words])
        printed = capsys.readouterr()
        return ended.value.code, printed.out, printed.err

    return run


def test_run_gives_both_methods_as_json(command):
    status, out, err = command(
        "run", "warranty-pm", "--runs", 40, "--seed", 7, "--times", 10, "--format", "json"
    )
    data = json.loads(out, parse_constant=pytest.fail)
    rows = {(row["measure"], row["kind"], row["t"], row["method"]): row for row in data["results"]}
    assert status == 0
    assert rows["availability", "steady", None, "exact"]["value"] == pytest.approx(0.75)
    assert rows["profit", "total", 10, "exact"]["value"] == pytest.approx(3804.69985034)
    assert rows["profit", "total", 10, "fast"]["low"] < rows["profit", "total", 10, "fast"]["high"]
    assert {"seconds", "states", "solver"} <= set(data["methods"]["exact"])
    assert {"seconds", "events", "seed", "converged"} <= set(data["methods"]["fast"])
    assert "seed 7" in err


def test_the_table_marks_agreement(command):
    _, out, _ = command("run", "standby-weather", "--method", "exact,simpy,fast", "--runs", 40, "--seed", 1)
    line = next(line for line in out.splitlines() if line.strip().startswith("availability"))
    assert "0.6391285" in line
    assert line.count("±") == 2
    assert "false-alarm rate" in out


def test_measures_settings_and_csv(command):
    words = "run standby-weather --method exact --measure availability mtsf --set theta=5 --format csv"
    rows = list(csv.DictReader(io.StringIO(command(*words.split())[1])))
    assert [row["measure"] for row in rows] == ["availability", "mtsf"]
    assert float(rows[0]["value"]) == pytest.approx(0.434, abs=5e-4)


def test_states_are_listed_on_request(command):
    _, out, _ = command("run", "state-diagram", "--method", "exact", "--states", "--format", "json")
    probabilities = {row["state"]: row["probability"] for row in json.loads(out)["states"]}
    assert probabilities["system: S2"] == pytest.approx(1 - 0.952667628412)


def test_with_no_exact_answer_run_says_why_and_simulates(command):
    status, out, err = command("run", WEARING, "--runs", 4, "--horizon", 1e5, "--format", "json")
    assert (status, list(json.loads(out)["methods"])) == (0, ["fast"])
    assert "No exact answer" in err
    status, out, err = command("run", WEARING, "--method", "exact")
    assert (status, out) == (2, "")
    assert "pump.failure" in err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run standby-wether", "Did you mean 'standby-weather'?"),
        ("run standby-weather --set teta=1", "Did you mean 'theta'?"),
        ("run standby-weather --set theta", "write NAME=VALUE"),
        ("run standby-weather --set theta=-1", "parameters.pm_time: exponential: rate must be 0 or more"),
        ("run standby-weather --method simpi", "Did you mean 'simpy'?"),
        ("run standby-weather --measure proft", "Did you mean 'profit'?"),
        ("run standby-weather --times 1:2", "START:STOP:STEP"),
        ("run standby-weather --precision nan", "precision"),
        ("run standby-weather --plot x.png", "needs --times"),
        ("run standby-weather --method exact --max-states 3", "--method fast"),
        ("examples pump", "there is no example"),
    ],
)
def test_bad_input_exits_2_with_the_cause(command, words, message):
    status, out, err = command(*words.split())
    assert (status, out) == (2, "")
    assert message in err


def test_names_are_not_read_as_markup(command, tmp_path):
    name = "[bold]x[/red] :smile: \x1b[2J"
    path = rs.Model(name=name, groups={"unit": {}}, measures={name: "up"}).save(tmp_path / "m.toml")
    _, out, _ = command("run", path, "--method", "exact")
    assert out.count("[bold]x[/red] :smile: ?[2J") == 2


def test_a_printed_example_loads_as_that_example(command, tmp_path):
    (tmp_path / "m.toml").write_text(command("examples", "three-stage")[1], encoding="utf-8")
    assert rs.load(tmp_path / "m.toml") == rs.load("three-stage")


def test_several_values_are_taken_only_after_the_model():
    assert spread_lists(["run", "m", "--measure", "a", "b"]) == [
        "run",
        "m",
        "--measure",
        "a",
        "--measure",
        "b",
    ]
    assert spread_lists(["run", "--measure", "a", "m"]) == ["run", "--measure", "a", "m"]


def test_each_command_is_a_public_function():
    importlib.import_module("repairsim.report.plots")  # binds `report` to the room, which must stay callable
    for registered in app.registered_commands:
        assert registered.name in rs.__all__
        assert inspect.isfunction(inspect.unwrap(getattr(rs, registered.name)))
        assert callable(getattr(rs, registered.name))


def test_the_command_line_starts_without_the_heavy_libraries():
    heavy = "{'numpy', 'numba', 'pandas', 'scipy', 'sympy', 'matplotlib', 'pydantic'}"
    code = f"import sys, repairsim.cli; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
