import csv
import io
import json

import pytest
from claims_files import UNIT, availability, written

from repairsim.cli import main
from repairsim.validation import suite

TABLE = [{"t": t, "value": f"{availability(t, mu=0.8):.5f}"} for t in range(1, 12)]
RARE = UNIT.replace("lam = 0.02", "lam = 1e-9").replace("[groups.unit]", "[groups.unit]\ncount = 3\nneed = 1")
EXACT_ONLY = ("--method", "exact,closed_form")


@pytest.fixture
def run(capsys):
    def command(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return stopped.value.code, *capsys.readouterr()

    return command


def test_audit_prints_the_cause_and_exits_1(run, tmp_path):
    path = written(tmp_path, {"name": "[red]Table 1", "kind": "point", "table": TABLE})
    status, out, _ = run("audit", path)
    assert status == 1
    assert all(words in out for words in ("[red]Table 1", "mu = 0.8 in place of 0.5", "gross", "3 more"))
    claim = json.loads(run("audit", path, "--format", "json")[1])["claims"][0]
    assert {key: claim[key] for key in ("verdict", "cells", "matched", "diagnosis")} == {
        "verdict": "fails",
        "cells": 11,
        "matched": 0,
        "diagnosis": {"parameter": "mu", "value": 0.8},
    }
    rows = list(csv.DictReader(io.StringIO(run("audit", path, "--format", "csv", "--cells")[1])))
    assert [float(row["value"]) for row in rows] == pytest.approx([availability(t) for t in range(1, 12)])


def test_audit_exits_0_if_all_holds_and_2_for_bad_input(run, tmp_path):
    assert run("audit", written(tmp_path, {"value": "0.96"}))[0] == 0
    status, out, err = run("audit", tmp_path / "claim.toml")
    assert (status, out) == (2, "")
    assert "Did you mean 'claims.toml'?" in err


def test_validate_reports_what_it_could_have_detected(run, tmp_path):
    files = [tmp_path / "out.md", tmp_path / "out.json"]
    status, out, _ = run("validate", "three-stage", *EXACT_ONLY, "-o", files[0], "-o", files[1])
    data = json.loads(files[1].read_text())
    assert (status, data["ok"]) == (0, True)
    assert {one["kind"] for one in data["comparisons"]} == {"steady", "point", "total"}
    assert all(0 < one["relative"] < 1e-6 for one in data["comparisons"])
    assert "agree to" in out
    assert "| busy_repair | long run |" in files[0].read_text()


def test_a_comparison_too_weak_to_tell_is_no_pass(run, tmp_path):
    (tmp_path / "rare.toml").write_text(RARE)
    options = ("--method", "exact,simpy", "--runs", 3, "--measure", "unavailability", "--format", "json")
    status, out, _ = run("validate", tmp_path / "rare.toml", *options)
    assert (status, json.loads(out)["ok"], json.loads(out)["verdict"]) == (1, False, "undecided")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("state-diagram", *EXACT_ONLY), "closed_form does not apply"),
        (("three-stage", "--method", "exact"), "two or more"),
        (("three-stage", "--method", "exact,simply"), "Did you mean 'simpy'?"),
        (("three-stage", "--false-alarm", "5"), "false_alarm"),
        (("three-stage", "-o", "out.txt"), ".md or .json"),
        (("--set", "lam=1"), "needs a model"),
        (("--times", "1"), "need a model"),
    ],
)
def test_validate_refuses_bad_options(run, arguments, words):
    status, _, err = run("validate", *arguments)
    assert status == 2
    assert words in err


def test_the_suite_has_six_systems_under_four_families_each():
    laws = {}
    for name, _, model in suite.systems():
        laws.setdefault(name, set()).add(
            frozenset(job.clock.law.text.partition("(")[0] for job in model.system.jobs)
        )
    assert len(laws) == 6
    assert all(len(families) == 4 for families in laws.values())


@pytest.mark.parametrize(("expect", "status"), [("fails", 0), ("holds", 1), (None, 1)])
def test_the_suite_passes_only_with_the_recorded_verdicts(run, tmp_path, monkeypatch, expect, status):
    paper = written(tmp_path, {"name": "A | <b>", "value": "0.5000"} | ({"expect": expect} if expect else {}))
    one_system = [next(suite.systems())]
    monkeypatch.setattr(suite, "systems", lambda: one_system)
    monkeypatch.setattr(suite, "shipped_papers", lambda: {"paper": paper})
    found, out, _ = run("validate", *EXACT_ONLY, "--format", "json", "-o", tmp_path / "board.md")
    assert (found, json.loads(out)["ok"]) == (status, not status)
    assert r"| A \| \<b\> | fails |" in (tmp_path / "board.md").read_text()


def test_the_suite_fails_if_the_methods_do_not_agree(run, monkeypatch):
    one_system = [next(suite.systems())]
    monkeypatch.setattr(suite, "systems", lambda: one_system)
    monkeypatch.setattr(suite, "shipped_papers", dict)
    status, out, _ = run("validate", "--method", "exact,simpy", "--runs", 2)
    assert status == 1
    assert "FAILED" in out
