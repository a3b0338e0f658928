"""The PRISM export, solved by Storm where it is installed."""

import math
import re

import pytest
from random_models import random_model

from repairsim.analytic.exact import solve
from repairsim.cli import main
from repairsim.model.errors import InputError, NotApplicableError
from repairsim.model.model import Model, load
from repairsim.report.prism import export

AWKWARD = Model(
    name="Two lines\nendmodule λ",
    parameters={"λ": 0.5},
    groups={
        "min": {"count": 2, "need": 1, "events": {"größe": {"after": "erlang(k=2, rate=λ)", "job": "rate"}}}
    },
    jobs={"rate": {"takes": "hyperexponential(probabilities=[0.5, 0.5], rates=[1, 3])"}},
    measures={"time": "2*up - 3*count(rate.done)", "S": "not up", "kösten": "up + 1"},
)
DIPS = Model(groups={"u": {"failure": "exponential(rate=0.3)", "repair": "deterministic(0)"}})
STOPS = Model(groups={"u": {"failure": "exponential(rate=0.3)"}})
MODELS = {
    **{
        name: load(name)
        for name in ("standby-weather", "warranty-pm", "three-stage", "warm-standby-discrete")
    },
    "awkward names": AWKWARD,
    "outages of length zero": DIPS,
    "stops for good": STOPS,
    **{
        f"random {seed}": random_model(seed) for seed in (0, 1, 2, 4, 5)
    },  # Storm is slow to parse the large 3
}
RENAMED = {"time": "time_", "S": "S_", "kösten": "kosten"}


def queries(model, text, measure, kind, t):
    """A constant, and the queries to add to it with their signs."""
    if measure == "mtsf":
        return 0, [(1, 'R{"time"}=? [ F "outage" ]')]
    if measure == "reliability":
        return 1, [(-1, f'P=? [ F<={t:g} "outage" ]')]
    if (measure, kind) == ("availability", "point"):
        return 0, [(1, f'P=? [ F[{t:g},{t:g}] "up" ]')]
    defined = model.system.measures[measure]
    name = RENAMED.get(measure, measure) + "_without_since" * bool(defined.since)
    gains, losses = (f"{name.rstrip('_')}_{side}" for side in ("gains", "losses"))
    parts = [(1, gains), (-1, losses)] if f'"{gains}"' in text else [(1, name)]
    when = "S" if t is None else f"I={t:g}" if kind == "point" else f"C<={t:g}"
    asked = [(sign, f'R{{"{part}"}}=? [ {when} ]') for sign, part in parts]
    return defined.scheduled(kind, t, model.system.discrete), asked


@pytest.mark.parametrize("name", MODELS)
def test_storm_agrees(name, tmp_path):
    stormpy = pytest.importorskip("stormpy", minversion="2")
    model, path = MODELS[name], tmp_path / "model.prism"
    text = export(model, path)
    program = stormpy.parse_prism_program(path, prism_compatibility=True)
    chain = stormpy.build_model(program)
    for row in solve(model, times=[4]).rows:
        # In continuous time stormpy 2.0's `I=t` contradicts its own `F[t,t]`, so only the latter is used.
        if row.kind == "point" and not (
            model.system.discrete or row.measure in ("availability", "reliability")
        ):
            continue
        value, asked = queries(model, text, *row.target)
        size = 0.1
        for sign, query in asked:
            answer = stormpy.model_checking(chain, stormpy.parse_properties(query, program)[0])
            part = answer.get_value(chain.initial_states[0])
            value, size = value + sign * part, size + part
        assert value == row.value or abs(value - row.value) < 1e-4 * size < math.inf, (
            row
        )  # Storm aims at 1e-6


def test_users_text_stays_in_comments():
    text = export(AWKWARD)
    assert text.isascii()
    assert len(re.findall(r"^endmodule", text, re.MULTILINE)) == 1


def test_a_signed_measure_also_comes_in_two_positive_parts():
    blocks = dict(re.findall(r'rewards "(\w+)"(.*?)endrewards', export("standby-weather"), re.DOTALL))
    assert ["(-" in blocks[name] for name in ("profit", "profit_gains", "profit_losses")] == [
        True,
        False,
        False,
    ]


def test_refusals_say_why():
    with pytest.raises(NotApplicableError, match="pump_repair follows lognormal"):
        export("pump-station")
    with pytest.raises(NotApplicableError, match="more than 3 states"):
        export("standby-weather", max_states=3)
    with pytest.raises(InputError, match="Did you mean 'prism'"):
        export("standby-weather", to="prisma")


def test_the_command(tmp_path, capsys):
    path = tmp_path / "weather.prism"
    for arguments in ([], ["-o", str(path)]):
        with pytest.raises(SystemExit) as stopped:
            main(["export", "standby-weather", "--to", "prism", "--set", "lam=0.125", *arguments])
        assert not stopped.value.code
    assert capsys.readouterr().out == path.read_text()
    assert "const double pump_failure = 0.125;" in path.read_text()


def test_an_export_does_not_replace_its_model(tmp_path):
    path = tmp_path / "fan.toml"
    path.write_text(text := '[groups.fan]\nfailure = "exponential(rate=1)"\n')
    with pytest.raises(InputError, match="must not replace a model file"):
        export(path, path)
    assert path.read_text() == text
