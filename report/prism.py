"""A Markov model in the PRISM language, for the model checkers PRISM and Storm."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

from repairsim.dynamics.space.exploring import explore
from repairsim.dynamics.space.moves import Branch, Factor, Move, NoPick, Tick
from repairsim.dynamics.space.phases import GENERAL, treatments
from repairsim.dynamics.space.space import Space
from repairsim.model.errors import InputError, NotApplicableError, quoted, suggest
from repairsim.model.files import FilePath, check_writable, write_whole
from repairsim.model.model import Model, ModelSource, load
from repairsim.model.scope import at
from repairsim.model.syntax import unparse
from repairsim.model.system import Measure

MAX_EXPORTED_STATES = 100_000
_METHOD = "the PRISM export"
_KEYWORDS = """
A C E F G I P R S U W X Pmax Pmin Rmax Rmin bool ceil clock const ctmc ctmdp double dtmc endinit
endinvariant endmodule endobservables endplayer endrewards endsystem false filter floor formula func global
init int invariant label log ma max mdp min mod module nondeterministic observable observables of player
pomdp popta pow prob probabilistic pta rate rewards round smg stochastic system true
"""


def export(
    model: ModelSource,
    path: FilePath | None = None,
    *,
    to: str = "prism",
    max_states: int = MAX_EXPORTED_STATES,
) -> str:
    """A Markov model as text in the PRISM language, which is also written to `path` if one is given.

    It has the labels "up" and "outage", and a reward structure for each measure. A comment at its top gives
    the queries for availability, reliability and the rest. Raises `NotApplicableError` if a law has memory
    that phases cannot express, or if there are more than `max_states` states.
    """
    if to != "prism":
        raise InputError(f"cannot export to {quoted(to)}. {suggest(str(to), ['prism'])}", "to")
    if path is not None:
        if Path(path).suffix.lower() == ".toml":
            raise InputError(
                "an export must not replace a model file. End the name in .prism", file=str(path)
            )
        check_writable(path)
    model = load(model)
    with at(file=model.origin):
        text = "\n".join(_Program(model, _chain(model, max_states)).lines()) + "\n"
    if path is not None:
        write_whole(path, text)
    return text


def _chain(model: Model, max_states: int) -> Space:
    system = model.system
    kin = "geometric or negative binomial" if system.discrete else "exponential, Erlang or hyperexponential"
    objections = [
        f"{clock.name} follows {clock.law.text}, and a Markov chain needs a law that is {kin}"
        for clock, how in zip(system.clocks, treatments(system), strict=True)
        if how.mode == GENERAL
    ]
    if objections:
        raise NotApplicableError(_METHOD, objections)
    try:
        space = explore(system, max_states=max_states)
    except NotApplicableError as error:
        raise NotApplicableError(_METHOD, error.objections) from None
    if len({(state, move.outage) for state, move in space.start}) > 1:
        raise NotApplicableError(
            _METHOD, ["clocks of length zero choose the first state by chance, and PRISM needs just one"]
        )
    return space


def _comment(text: str) -> str:
    """A user's text on one line, so that none of it can become part of the program."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return "// " + line.encode("ascii", "namereplace").decode()


class _Names:
    """Identifiers that PRISM accepts, each used once."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = {*_KEYWORDS.split(), *taken}

    def new(self, wanted: str) -> str:
        bare = (c for c in unicodedata.normalize("NFKD", wanted) if not unicodedata.combining(c))
        spelt = (c if c.isascii() else unicodedata.name(c, "_").split()[-1].lower() for c in bare)
        name = re.sub(r"\W+", "_", "".join(spelt), flags=re.ASCII).strip("_")
        name = name if name[:1].isalpha() else "x" + name
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name


class _Program:
    """One variable numbers the states. Each rate is a named constant, so it can be varied in PRISM."""

    def __init__(self, model: Model, space: Space) -> None:
        self._model, self._space, self._clocks = model, space, model.system.clocks
        self._names = _Names(["s", "dipped", "chain"])
        self._constants: dict[Factor, tuple[str, str]] = {}
        self._weights = [self._weight(move) for move in space.moves]
        self._first, start = space.start[0]
        self._starts_failed = start.outage
        # An outage of length zero leaves no trace in the state, so a second variable must show it.
        ends_up = space.up[space.targets] & (space.counts[space.move_of, 0] > 0)
        self._dips = bool(ends_up.any() or (start.outage and space.up[self._first]))

    def lines(self) -> Iterator[str]:
        yield from self._header()
        yield from ("", "dtmc" if self._space.system.discrete else "ctmc", "")
        for factor, (name, meaning) in self._constants.items():
            yield f"const double {name} = {self._space.value(factor)!r};  {_comment(meaning)}"
        yield from self._module()
        up = _among(self._space.up.nonzero()[0].tolist())
        yield from ("", f'label "up" = {up};', f'label "outage" = !({up}){" | dipped" * self._dips};')
        yield from ("", 'rewards "time"', "  true : 1;", "endrewards")
        names = _Names(["time"])
        for measure in self._space.system.measures.values():
            yield from self._rewards(measure, names)

    def _header(self) -> Iterator[str]:
        yield _comment(f"{self._model.name}: {self._space.size} states, exported by repairsim")
        if self._model.time_unit:
            yield _comment(f"Unit of time: {self._model.time_unit}")
        yield "//"
        yield '// A measure in the long run   R{"availability"}=? [ S ]'
        yield '// Its total up to time 10     R{"availability"}=? [ C<=10 ]'
        yield '// Availability at time 10     P=? [ F[10,10] "up" ]'
        yield '// 1 - reliability at time 10  P=? [ F<=10 "outage" ]'
        yield '// MTSF                        R{"time"}=? [ F "outage" ]'

    def _module(self) -> Iterator[str]:
        space = self._space
        yield from ("", "module chain", f"  s : [0..{max(space.size - 1, 1)}] init {self._first};")
        if self._dips:
            yield f"  dipped : bool init {_truth(self._starts_failed)};  // the last move had an outage"
        for state in range(space.size):
            updates = defaultdict(list)
            for target, move in self._transitions(state):
                dipped = f" & (dipped'={_truth(space.moves[move].outage)})" * self._dips
                updates[f"(s'={target}){dipped}"].append(self._weights[move])
            ways = " + ".join(f"{_sum(weights)} : {update}" for update, weights in updates.items())
            yield from ("", "  " + _comment(space.name(state)), f"  [] s={state} -> {ways or '1 : true'};")
        yield "endmodule"

    def _rewards(self, measure: Measure, names: _Names) -> Iterator[str]:
        """A count is earned at the rate at which it occurs, which has the same mean."""
        values, rewards = self._space.values(measure).tolist(), self._space.rewards(measure).tolist()
        terms = [
            [(value, "")] + [(rewards[move], self._weights[move]) for _, move in self._transitions(state)]
            for state, value in enumerate(values)
        ]
        name = names.new(measure.name + "_without_since" * bool(measure.since))
        yield ""
        for start, weight in measure.since:
            yield f"// Add {weight.value!r} for each unit of time from time {start.value!r} on."
        yield from _structure(name, terms)
        if min(values + rewards) < 0:
            yield from ("", f'// "{name}" is the first of the next two less the second. Ask for those:')
            yield "// model checkers may refuse a negative reward, or never converge on one."
            for side, sign in (("gains", 1), ("losses", -1)):
                part = [[(max(sign * amount, 0.0), rate) for amount, rate in state] for state in terms]
                yield from _structure(names.new(f"{name}_{side}"), part)

    def _transitions(self, state: int) -> Iterator[tuple[int, int]]:
        space = self._space
        span = slice(space.offsets[state], space.offsets[state + 1])
        return zip(space.targets[span].tolist(), space.move_of[span].tolist(), strict=True)

    def _weight(self, move: Move) -> str:
        if move.multiplicity > 1e9:  # past PRISM's integers
            return repr(self._space.weight(move))
        parts = [repr(move.multiplicity)] if move.multiplicity != 1 or not move.factors else []
        for factor, power in move.factors:
            parts.append(self._factor(factor) if power == 1 else f"pow({self._factor(factor)}, {power})")
        return "*".join(parts)

    def _factor(self, factor: Factor) -> str:
        if isinstance(factor, NoPick):
            return self._rest(Tick(clock, 0, "fire") for clock in factor.clocks)
        if isinstance(factor, Tick) and factor.result == "stay":
            return self._rest(Tick(factor.clock, factor.phase, result) for result in ("fire", "advance"))
        if factor not in self._constants:
            wanted, meaning = self._described(factor)
            self._constants[factor] = self._names.new(wanted), meaning
        return self._constants[factor][0]

    def _rest(self, ticks: Iterable[Tick]) -> str:
        return (
            "("
            + "-".join(["1", *(self._factor(tick) for tick in ticks if self._space.value(tick) > 0)])
            + ")"
        )

    def _described(self, factor: Tick | Branch) -> tuple[str, str]:
        if isinstance(factor, Branch):
            process = self._space.system.processes[factor.process]
            transition = process.transitions[factor.transition]
            state, chance = transition.targets[factor.choice]
            ends = process.states[transition.origin], process.states[state]
            return f"p_{process.name}_{'_'.join(ends)}", unparse(chance.source)
        clock = self._clocks[factor.clock]
        plain = factor.phase == 0 and factor.result == "fire"
        return clock.name + f"_{factor.result}_{factor.phase + 1}" * (not plain), unparse(clock.source)


def _structure(name: str, terms: list[list[tuple[float, str]]]) -> Iterator[str]:
    """`terms` has, for each state, amounts and the rates at which they are earned."""
    states = defaultdict(list)
    for state, earned in enumerate(terms):
        if parts := [_product(amount, rate) for amount, rate in earned if amount]:
            states[" + ".join(parts)].append(state)
    yield f'rewards "{name}"'
    yield from [f"  {_among(these)} : {amount};" for amount, these in states.items()] or ["  true : 0;"]
    yield "endrewards"


def _product(amount: float, rate: str) -> str:
    number = f"({amount!r})" if amount < 0 else repr(amount)
    return number if not rate else rate if amount == 1 else f"{number}*{rate}"


def _among(states: list[int]) -> str:
    """A condition that holds in just these states, which are in rising order."""
    stretches = ([s for _, s in run] for _, run in groupby(enumerate(states), lambda pair: pair[1] - pair[0]))
    tests = [f"s={run[0]}" if len(run) == 1 else f"(s>={run[0]} & s<={run[-1]})" for run in stretches]
    while len(tests) > 32:  # parsers recurse once for each operator, so a long list becomes a tree
        tests = ["(" + " | ".join(tests[at : at + 32]) + ")" for at in range(0, len(tests), 32)]
    return " | ".join(tests) or "false"


def _sum(weights: list[str]) -> str:
    return weights[0] if len(weights) == 1 else f"({' + '.join(weights)})"


def _truth(value: bool) -> str:
    return "true" if value else "false"
