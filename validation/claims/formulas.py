"""A formula as assertions: its value at the stated parameters, at random ones, and under other laws."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Mapping
from typing import Any

from repairsim.model.display import show_number
from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.evaluation import Value, evaluate, in_order
from repairsim.model.laws import Law
from repairsim.model.scope import at, find
from repairsim.model.syntax import Expression, is_name, names_in, parse
from repairsim.validation.claims import values
from repairsim.validation.claims.assertions import Assertion
from repairsim.validation.claims.claim import Claim
from repairsim.validation.claims.headers import Names
from repairsim.validation.claims.points import Point, Setting, Subject, show_settings
from repairsim.validation.claims.ranges import range_of
from repairsim.validation.claims.rounding import with_error
from repairsim.validation.families import laws_with_mean, rounded, time_scales

POINTS = 40
DIGITS = 1e-8
CONFIRMING = 0.02
"""A point counts as checked if the method's interval is no wider than this share of the value."""

_NOISY = 1e-3
_SPREAD = 4.0
_ATTEMPTS = 30

Draw = Callable[[random.Random], Setting]


class Formula:
    """An expression with the sub-expressions that it uses."""

    def __init__(self, claim: Claim) -> None:
        self.subject = claim.subject
        with at("formula"):
            self.tree = parse(values.cell_text(claim.keys.formula))
        known = {*claim.subject.parameters, *([] if claim.kind == "steady" else ["t"])}
        self.parts: dict[str, Expression] = {}
        self.names: set[str] = set()
        pending = [("formula", self.tree)]
        while pending:
            key, tree = pending.pop()
            for name in names_in(tree):
                if name in claim.where and name not in self.parts:
                    self.parts[name] = _part(name, claim.where[name], known)
                    pending.append((f"where.{name}", self.parts[name]))
                elif name in known:
                    self.names.add(name)
                elif name not in claim.where:
                    raise InputError(_unknown(name, [*sorted(known), *claim.where]), key)
        uses = {name: [n for n in names_in(tree) if n in self.parts] for name, tree in self.parts.items()}
        self.order = in_order(uses, "where.{}".format)

    def at_point(self, point: Point) -> tuple[float, float]:
        """The formula's value, and how much of that its own rounding errors may be."""
        scope: dict[str, Value] = {}
        for model in reversed(self.subject.models(point.settings)):
            scope |= model.parameters
        if point.target.t is not None:
            scope["t"] = point.target.t
        errors: dict[str, float] = {}
        for name in self.order:
            with at(f"where.{name}"):
                scope[name] = evaluate(self.parts[name], scope)
                if not isinstance(scope[name], Law):
                    errors[name] = with_error(self.parts[name], scope, errors)[1]
        with at("formula"):
            return with_error(self.tree, scope, errors)


def _part(name: str, text: Any, known: set[str]) -> Expression:
    with at(f"where.{name}"):
        if name in known or not is_name(name):
            raise InputError("the model has a parameter of this name already. Choose another")
        return parse(values.cell_text(text))


def _unknown(name: str, known: list[str]) -> str:
    if name == "t":
        return 'the formula has t, but a long-run value has no time. Give the claim kind = "point" or "total"'
    hint = suggest(Names(known).exactly(name) or name, known)
    return f"there is no parameter or sub-expression {quoted(name)}. {hint}"


def formula_assertions(claim: Claim, seed: int) -> tuple[list[Assertion], list[str]]:
    """The assertions, and the points passed over because the formula has no value there."""
    formula = Formula(claim)
    assertions, errors = [], {}
    for point in _Sampler(claim, formula.names, random.Random(f"{seed} {claim.name}")).points():
        try:
            value, noise = formula.at_point(point)
        except InputError as error:
            errors[point] = error
            continue
        unit = (DIGITS * abs(value) if claim.tolerance is None else claim.tolerance) + noise
        if noise > _NOISY * abs(value) and noise > 1e-9:
            errors[point] = InputError("loses most of its digits to rounding", "formula")
            continue
        enough = max(CONFIRMING * abs(value), 1e-12) if claim.tolerance is None else unit / 1000
        printed = show_number(value, 10)
        assertions.append(Assertion(point, printed, value - unit, value + unit, value, unit, enough))
    if not assertions:
        raise next(iter(errors.values()))
    passed_over = [
        f"{show_settings(point.coordinates) or 'the stated parameters'}: {error.cause}"
        for point, error in errors.items()
    ]
    return assertions, passed_over


class _Sampler:
    """Draws the points. Values have three digits, so that a counter-example can be typed in again."""

    def __init__(self, claim: Claim, named: set[str], rng: random.Random) -> None:
        self.claim, self.subject, self.named, self.rng = claim, claim.subject, named, rng
        self.draws: dict[str, Draw] = {}
        self.laws: list[str] = []
        chosen = _chosen(claim)
        for name, value in self.subject.parameters.items():
            if chosen is not None and chosen.get(name) is not None:
                with at(f"vary.{name}"):
                    self.draws[name] = _given_draw(self.subject, name, chosen[name])
            elif chosen is not None and name not in chosen:
                continue
            elif isinstance(value, Law):
                self.laws += [name] if chosen or name in named else []
            elif chosen or not names_in(self.subject.definitions[name]):
                span, asked = range_of(self.subject, name, value), bool(chosen) or name in named
                if asked or (name not in self.subject.fixed and span != "whole"):
                    self.draws[name] = _default_draw(span, value)

    def points(self) -> list[Point]:
        stated = [self._point({}, t) for t in self.claim.times[:POINTS] or [self._time({})]]
        drawn = [
            self._point(settings := self._settings(index), self._time(settings)) for index in range(POINTS)
        ]
        return list(dict.fromkeys([*stated, *(self._point({}, t) for t in self.claim.times), *drawn]))

    def _point(self, settings: Mapping[str, Setting], t: Setting | None) -> Point:
        coordinates = dict(settings) | ({} if t is None else {"t": t})
        return self.subject.point(self.claim.measure, self.claim.kind, coordinates)

    def _time(self, settings: Mapping[str, Setting]) -> Setting | None:
        if self.claim.times:
            return self.rng.choice(self.claim.times)
        if self.claim.kind == "steady":
            return None
        model = self.subject.models(tuple(settings.items()))[0]
        shortest, longest = time_scales(model)
        t = _between(self.rng, shortest / 2, min(2 * longest, 200 * shortest))
        return float(math.ceil(t)) if model.system.discrete else t

    def _settings(self, index: int) -> dict[str, Setting]:
        for attempt in range(_ATTEMPTS):
            # Parameters may bind each other, as probabilities with a sum of 1 do. Then fewer are moved.
            share = 1.0 if attempt < _ATTEMPTS / 3 else 0.4
            settings = {
                name: draw(self.rng) for name, draw in self.draws.items() if self.rng.random() < share
            }
            if self.subject.allows(settings):
                changed = settings | self._other_laws(settings, keep_family=index % 4 == 0)
                return changed if self.subject.allows(changed) else settings
        return {}

    def _other_laws(self, settings: Mapping[str, Setting], keep_family: bool) -> dict[str, Setting]:
        models = self.subject.models(tuple(settings.items()))
        laws: dict[str, Setting] = {}
        for name in self.laws:
            law = next(model.parameters[name] for model in models if name in model.parameters)
            tied = self._sources({name}) - {name}  # the parameters that its mean follows
            if isinstance(law, Law) and not (keep_family and tied):
                mean = law.mean * (1 if tied else _between(self.rng, 1 / _SPREAD, _SPREAD))
                if not tied & self._sources(self.named - {name}):
                    mean = rounded(mean, 3)
                choices = laws_with_mean(mean, models[0].system.discrete)
                laws |= {name: self.rng.choice(list(choices.values()))} if choices else {}
        return laws

    def _sources(self, names: set[str]) -> set[str]:
        """These parameters, and all that they are defined by."""
        found: set[str] = set()
        definitions = self.subject.definitions
        while names := (names & definitions.keys()) - found:
            found |= names
            names = {used for name in names for used in names_in(definitions[name])}
        return found


def _chosen(claim: Claim) -> dict[str, Any] | None:
    """The claim's `vary`, as each name with its range or None."""
    vary = claim.keys.vary
    if vary is None:
        return None
    if isinstance(vary, list) and all(isinstance(name, str) for name in vary):
        vary = dict.fromkeys(vary)
    if not isinstance(vary, dict):
        raise InputError("must be a list of names, or ranges such as { lam = [0.01, 0.1] }", "vary")
    for name in vary:
        if name == "t" and name not in claim.subject.parameters:
            raise InputError('give the times as the key t, such as t = "0:100:5"', "vary")
        find(name, claim.subject.parameters, "parameter", "vary")
    return vary


def _between(rng: random.Random, low: float, high: float) -> float:
    """Evenly on a scale of ratios where there is one."""
    drawn = low * (high / low) ** rng.random() if low * high > 0 else rng.uniform(low, high)
    return min(max(rounded(drawn, 3), min(low, high)), max(low, high))


def _default_draw(span: str, value: float) -> Draw:
    if span == "whole":
        return lambda rng: float(rng.randint(max(min(1, int(value)), int(value) - 3), int(value) + 3))
    if span == "probability":
        return lambda rng: _between(rng, min(value / _SPREAD, 0.05) or 0.05, 0.95)
    centre = value or 0.1
    return lambda rng: _between(rng, centre / _SPREAD, centre * _SPREAD)


def _given_draw(subject: Subject, name: str, given: Any) -> Draw:
    value = subject.parameters[name]
    if not isinstance(given, list) or not given or (not isinstance(value, Law) and len(given) != 2):
        raise InputError("must be a list of laws" if isinstance(value, Law) else "must be [LOW, HIGH]")
    choices = [values.setting(item) if isinstance(value, Law) else values.number(item) for item in given]
    for choice in choices:
        try:
            subject.models(((name, choice),))
        except InputError as error:
            raise InputError(error.cause) from None
    if isinstance(value, Law):
        return lambda rng: rng.choice(choices)
    low, high = sorted(map(float, choices))
    if range_of(subject, name, value) == "whole":
        return lambda rng: float(rng.randint(int(low), int(high)))
    return lambda rng: _between(rng, low, high)
