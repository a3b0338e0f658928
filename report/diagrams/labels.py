"""What is written on the arrows: rates and chances in the user's own names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple, TypeAlias

from repairsim.dynamics.space.moves import Branch, Factor, NoPick, Tick
from repairsim.model.model import Model
from repairsim.model.syntax import Call, Expression, Name, Number, Operation, names_in, unparse
from repairsim.model.system import Clock
from repairsim.report.diagrams.graph import Cause
from repairsim.report.phrases import law_as_spelt, law_in_words, shortened


class Part(NamedTuple):
    """One factor of a term, or 1 less it. `source` tells apart like factors of different clocks."""

    text: str
    complement: bool = False
    source: int = -1

    def __str__(self) -> str:
        return f"(1−{self.text})" if self.complement else self.text


Product: TypeAlias = tuple[Part, ...]


@dataclass(frozen=True)
class Role:
    """What it means when a clock fires."""

    cause: Cause
    name: str
    meaning: str


class Labeller:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._clocks = model.system.clocks
        self.roles = _roles(model)
        self._rates: dict[str, dict[str, None]] = {}
        self._laws: dict[str, str] = {}

    def product(self, factors: Iterable[tuple[Factor, int]], fired: Iterable[int]) -> Product:
        """The factors of a move, after the laws of the clocks with memory that fall due in it."""
        laws = " & ".join(self._law_name(clock) for clock in fired)
        parts = [self._part(factor) for factor, power in factors for _ in range(power)]
        if laws or len(parts) > 1:
            parts = [part for part in parts if str(part) != "1"]
        kept = sorted(parts, key=lambda part: (part.complement, part.source < 0))
        return (*([Part(laws)] if laws else []), *kept)

    def notes(self) -> list[str]:
        """What the labels written so far stand for."""
        lines = []
        if self._rates:
            what = "Chances per step" if self._model.system.discrete else "Rates"
            listed = [f"{text}: {', '.join(meanings)}" for text, meanings in self._rates.items()]
            lines.append(f"{what}. {'; '.join(listed)}.")
        if self._laws:
            lines.append("Laws. " + "; ".join(map(": ".join, self._laws.items())) + ".")
        return lines

    def _law_name(self, index: int) -> str:
        clock = self._clocks[index]
        name = str(clock.source) if isinstance(clock.source, Name) else self.roles[index].name
        self._laws[name] = (
            "any law" if is_memoryless(self._model, clock) else law_in_words(self._model, clock)
        )
        return name

    def _part(self, factor: Factor) -> Part:
        match factor:
            case Tick(clock, _, result):
                return Part(self._rate(clock), result == "stay", clock)
            case NoPick(clocks):
                return Part("−".join(map(self._rate, clocks)), True, clocks[0])
            case Branch(process, transition, choice):
                chance = self._model.system.processes[process].transitions[transition].targets[choice][1]
                return Part(_as_factor(chance.source))

    def _rate(self, index: int) -> str:
        """The rate or chance of a memoryless clock, as its law was given it."""
        clock, role = self._clocks[index], self.roles[index]
        law = law_as_spelt(self._model, clock)
        rate: Expression = Number(float(f"{1 / clock.law.mean:.4g}"))
        if isinstance(law, Call) and law.name in ("exponential", "geometric"):
            given = dict(law.keywords)
            mean = given.get("mean")
            rate = (
                Operation("/", (Number(1), mean))
                if mean
                else given.get("rate") or given.get("p") or law.arguments[0]
            )
        text = _as_factor(rate)
        if names_in(rate):
            self._rates.setdefault(text, {})[role.meaning] = None
        return text

    def named(self, product: Product, text: str) -> str:
        """A bare number says little, so it gets the name of what happens."""
        roles = [self.roles[part.source] for part in product if part.source >= 0 and not part.complement]
        names = dict.fromkeys(role.name for role in roles if role.cause != "process")
        bare = not re.search(r"(?<![\d.])[^\W\d]", text)
        return f"{' & '.join(names)}: {text}" if bare and names else text


def is_memoryless(model: Model, clock: Clock) -> bool:
    phases = clock.law.phases(model.system.discrete)
    return phases is not None and len(phases.rates) == 1


def _roles(model: Model) -> list[Role]:
    """In the order of `System.clocks`."""
    system, roles = model.system, []
    for group in system.groups:
        prefix = f"{group.name}." if len(system.groups) > 1 else ""
        roles += [Role("event", prefix + event.name, prefix + event.name) for event in group.events]
        if group.switchover:
            roles.append(Role("job", f"{prefix}switchover", f"{prefix}switchover done"))
    roles += [Role("job", job.name, f"{job.name} done") for job in system.jobs]
    for process in system.processes:
        for entry in process.clocks:
            name = entry.clock.name.removeprefix(f"{process.name}.").replace("->", " → ")
            alone = len(system.processes) == 1 and not system.groups
            roles.append(Role("process", name, name if alone else f"{process.name} {name}"))
    return roles


def _as_factor(expression: Expression) -> str:
    text = shortened(unparse(expression).replace("**", "^").replace("*", "·").replace(" - ", "−"), 80)
    is_sum = isinstance(expression, Operation) and expression.operator == "+"
    return f"({text})" if is_sum else text


def simplified(terms: Counter[Product]) -> Counter[Product]:
    """The same sum, with each pair a·x + a·(1−x) written as a."""
    terms = terms.copy()
    while pair := next(((a, b) for a, b in combinations(terms, 2) if _merged(a, b) is not None), None):
        share = min(terms[pair[0]], terms[pair[1]])
        terms.subtract(dict.fromkeys(pair, share))
        terms[_merged(*pair) or ()] += share
        terms = +terms
    return terms


def _merged(first: Product, second: Product) -> Product | None:
    only_first, only_second = Counter(first) - Counter(second), Counter(second) - Counter(first)
    if only_first.total() == only_second.total() == 1:
        (one,), (other,) = only_first, only_second
        if one == other._replace(complement=not other.complement):
            return tuple((Counter(first) - only_first).elements())
    return None


def written(product: Product, multiplicity: float) -> str:
    powers = Counter(map(str, product))
    factors = [text if power == 1 else f"{_bracketed(text)}^{power}" for text, power in powers.items()]
    text = "·".join(factors) or "1"
    if multiplicity == 1:
        return text
    count = f"{multiplicity:.4g}"
    return count + text[1:] if text == "1" or text.startswith("1/") else f"{count}·{text}"


def _bracketed(text: str) -> str:
    return f"({text})" if set(text) & set("/·^") else text
