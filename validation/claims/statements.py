"""A stated value, bound, sign or trend as assertions, one for each point of its grid."""

from __future__ import annotations

import math
from itertools import pairwise, product

from repairsim.model.errors import InputError
from repairsim.model.limits import MAX_VALUES
from repairsim.model.scope import at
from repairsim.validation.claims import values
from repairsim.validation.claims.assertions import Assertion
from repairsim.validation.claims.claim import Claim
from repairsim.validation.claims.points import Point, Setting
from repairsim.validation.claims.schema import BOUNDS

_DIRECTIONS = {"positive": 1, "increasing": 1, "negative": -1, "decreasing": -1, "zero": 0, "constant": 0}
_CHANGES = {"increasing": "a rise", "decreasing": "a fall", "constant": "no change"}


def statement_assertions(claim: Claim) -> list[Assertion]:
    lines = _grid(claim)
    points = [point for line in lines for point in line]
    if claim.form == "value":
        with at("value"):
            stated = values.printed(claim.keys.value, claim.keys.decimal)
        return [Assertion.of_cell(point, stated, claim.tolerance) for point in points]
    if claim.form == "bound":
        return [_bound(claim, key, point) for point in points for key in BOUNDS if _has(claim, key)]
    if claim.keys.sign:
        return [_signed(claim, claim.keys.sign, point) for point in points]
    if len(lines[0]) < 2:
        raise InputError(
            'needs two or more values to run along, such as over = { lam = "0.01:0.05:0.01" }', "trend"
        )
    return [
        _signed(claim, str(claim.keys.trend), end, start) for line in lines for start, end in pairwise(line)
    ]


def _has(claim: Claim, key: str) -> bool:
    return key in claim.keys.model_fields_set


def _grid(claim: Claim) -> list[list[Point]]:
    """The points, in lines along the first name."""
    axes: dict[str, tuple[Setting, ...]] = {}
    for name, given in claim.keys.over.items():
        with at(f"over.{name}"):
            listed = tuple(dict.fromkeys(values.listed(given)))
            # A trend is one in the rising direction of a number. Laws have no order but the one given.
            axes[name] = listed if any(isinstance(value, str) for value in listed) else tuple(sorted(listed))
    if claim.times:
        if "t" in axes:
            raise InputError("the times are given in `over` too", "t")
        axes["t"] = tuple(sorted(set(claim.times), key=lambda t: math.inf if isinstance(t, str) else t))
    if math.prod(map(len, axes.values())) > MAX_VALUES:
        raise InputError(f"the grid has more than the limit of {MAX_VALUES:,} points", "over")

    def point(*coordinates: Setting) -> Point:
        try:
            return claim.subject.point(claim.measure, claim.kind, dict(zip(axes, coordinates, strict=True)))
        except InputError as error:
            raise InputError(": ".join(filter(None, (error.key, error.cause)))) from None

    if not axes:
        return [[point()]]
    along, *others = axes.values()
    return [[point(value, *rest) for value in along] for rest in product(*others)]


def _bound(claim: Claim, key: str, point: Point) -> Assertion:
    given = getattr(claim.keys, key)
    with at(key):
        bound = values.number(given)
    slack = claim.tolerance or 0.0
    least, most = (bound - slack, math.inf) if key in ("above", "at_least") else (-math.inf, bound + slack)
    return Assertion(point, f"{key.replace('_', ' ')} {given}", least, most, strict=key in ("above", "below"))


def _signed(claim: Claim, word: str, point: Point, before: Point | None = None) -> Assertion:
    slack, direction = claim.tolerance or 0.0, _DIRECTIONS[word]
    least, most = -math.inf if direction < 0 else -slack, math.inf if direction > 0 else slack
    return Assertion(point, _CHANGES.get(word, word), least, most, strict=direction != 0, before=before)
