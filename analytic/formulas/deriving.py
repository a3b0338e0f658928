"""`formulas`: closed forms for the MTSF and the long-run measures of a user's own model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from repairsim.analytic.formulas.algebra import ROOMS, Expr, Field, NoRoomError, TooLargeError
from repairsim.analytic.formulas.checking import check, free_parameters
from repairsim.analytic.formulas.compacting import Compactor
from repairsim.analytic.formulas.complete import Weighted, Writer
from repairsim.analytic.formulas.periods import Periods
from repairsim.analytic.formulas.printing import as_latex, as_text, latex_name, latex_text
from repairsim.analytic.formulas.result import Formulas
from repairsim.analytic.formulas.sheet import Sheet, final_names
from repairsim.analytic.formulas.solving import Deriver, closed_classes
from repairsim.analytic.formulas.symbols import Part, Weights, lst, mean, parts_of
from repairsim.dynamics.space.exploring import explore
from repairsim.dynamics.space.moves import FRESH
from repairsim.dynamics.space.space import Space
from repairsim.model.errors import InputError, NotApplicableError
from repairsim.model.model import Model, ModelSource, load
from repairsim.model.syntax import is_name, names_in
from repairsim.model.targets import Measures, targets

MAX_STATES = 64


def formulas(model: ModelSource, *, measures: Measures = None, general: bool = False) -> Formulas:
    """Derive the MTSF and the long-run measures as formulas in the model's parameters.

    A law that is not made of memoryless phases stays symbolic, as `mean(law)` and `lst(law, s)`; with
    `general`, so does the law of every job. Each formula is checked against the exact solver first.
    """
    model = load(model)
    if measures is not None and "reliability" in (
        [measures] if isinstance(measures, str) else list(measures)
    ):
        raise InputError(
            "formulas are for mtsf and the long run, and reliability is a value over time", "measure"
        )
    wanted = [target.measure for target in targets(model, measures)]

    def explored(point: Model) -> Space:
        return _explore(point, general)

    space = explored(model)
    weights = Weights(model, space, general)
    for room in ROOMS:
        field, sheet = Field(room), Sheet()
        try:
            derived, lowest, notes = _derive(model, space, weights, field, sheet, wanted)
            break
        except NoRoomError:
            if room == ROOMS[-1]:
                raise
    results, steps = sheet.tidy({name: derived[name] for name in wanted if name in derived})
    names = final_names(steps, [*model.parameters, *wanted])
    where = {names[step].name: definition.xreplace(names) for step, definition in steps.items()}
    results = {name: result.xreplace(names) for name, result in results.items()}
    defined = {name: value for name, value in {**results, **where}.items() if name not in model.parameters}
    write = Writer(field, defined, sheet.definitions)
    complete = {name: write(result, lowest[name]) for name, result in results.items()}
    forms = {name: (complete[name], as_text(result)) for name, result in results.items()}
    values, doubts = check(model, forms, {name: as_text(f) for name, f in defined.items()}, explored)
    laws = _law_subscripts([*results.values(), *where.values()])

    def lines(formulas: Mapping[str, Expr]) -> dict[str, tuple[str, str]]:
        return {k: (as_text(f), f"{latex_name(k)} &= {as_latex(f, laws)}") for k, f in formulas.items()}

    legend = [rf"f{sub} &: \text{{density of }} {latex_text(law.name[:80])}" for law, sub in laws.items()]
    return Formulas(
        model.name,
        [*notes, *doubts, *_fixed_note(model, free_parameters(model, explored))],
        complete,
        values,
        lines(results),
        lines(where),
        legend,
        *_tables(space, weights),
    )


def _explore(model: Model, general: bool) -> Space:
    system = model.system
    jobs = system.work_clocks
    chosen = [index for index, clock in enumerate(system.clocks) if general and clock.name in jobs]
    space = explore(system, general=chosen, max_states=MAX_STATES, truncate=True)
    if not space.complete:
        raise TooLargeError(f"it has more than {MAX_STATES} states")
    if not space.symbolic:
        raise NotApplicableError("formulas", ["clocks of length zero form a loop"])
    return space


def _derive(
    model: Model, space: Space, weights: Weights, field: Field, sheet: Sheet, wanted: Sequence[str]
) -> tuple[dict[str, Expr], dict[str, Weighted], list[str]]:
    """Each measure in a readable form and as a weighted sum in lowest terms; and notes."""
    compact = Compactor(field, sheet)
    periods, deriver = Periods(space, weights, field, compact), Deriver(field, compact, sheet)
    measures = {name: parts_of(model.system.measures[name]) for name in wanted if name != "mtsf"}
    derived: dict[str, Expr] = {}
    lowest: dict[str, Weighted] = {}
    notes = []
    if "mtsf" in wanted:
        chain = periods.chain([], until_outage=True)
        if closed_classes(chain):
            notes.append("mtsf is infinite, since there may never be an outage.")
        else:
            mtsf = deriver.mtsf(chain)
            derived["mtsf"], lowest["mtsf"] = mtsf.readable, [(1, mtsf.lowest_terms)]
    parts = list(dict.fromkeys(part for weighted in measures.values() for part in weighted if part))
    try:
        values = deriver.long_run(periods.chain(parts, until_outage=False), parts) if parts else {}
    except NotApplicableError as error:
        if not derived or isinstance(error, NoRoomError):
            raise
        return derived, lowest, [f"No long-run formulas: {'; '.join(error.objections)}."]

    # A measure that is one part lends it its name, so that profit is written with availability.
    names: dict[Part, Expr] = {None: sympy.S.One}
    for name, weighted in measures.items():
        part = next(iter(weighted))
        if weighted == {part: 1} and part not in names and is_name(name) and name not in model.parameters:
            derived[name], names[part] = values[part].readable, sympy.Symbol(name)
    names |= {part: sheet.name(values[part].readable, "M") for part in parts if part not in names}
    for name, weighted in measures.items():
        derived.setdefault(name, sympy.Add(*(weight * names[part] for part, weight in weighted.items())))
        lowest[name] = [(w, values[part].lowest_terms if part else field.one) for part, w in weighted.items()]
    return derived, lowest, notes


def _law_subscripts(expressions: Sequence[Expr]) -> dict[Expr, str]:
    laws = sorted({call.args[0] for e in expressions for call in e.atoms(lst, mean)}, key=str)
    return {law: f"_{{{number}}}" if laws[1:] else "" for number, law in enumerate(laws, 1)}


def _fixed_note(model: Model, free: Sequence[str]) -> list[str]:
    fixed = [
        f"{name} = {value:g}"
        for name, value in model.parameters.items()
        if isinstance(value, float) and name not in free and not names_in(model.definitions[name])
    ]
    return [f"These values shape the states, and are built into the formulas: {', '.join(fixed)}."] * bool(
        fixed
    )


def _tables(space: Space, weights: Weights) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The states, and the transitions with their rates or probabilities."""
    clocks = space.system.clocks
    regenerative = {state for state, _ in space.start}
    merged: dict[tuple[int, int, str], Expr] = {}
    for state in range(space.size):
        for target, move in space.transitions(state):
            if all(position == FRESH for position in move.carried):
                regenerative.add(target)
            fired = " and ".join(
                clocks[space.memories(state)[position].clock].name for position in move.fired
            )
            merged[state, target, fired] = merged.get((state, target, fired), 0) + weights.of_move(move)
    states = [
        {
            "state": f"S{i}",
            "up": bool(space.up[i]),
            "regenerative": i in regenerative,
            "meaning": space.name(i),
        }
        for i in range(space.size)
    ]

    def timing(fired: str, weight: Expr) -> str:
        chance = f"probability {as_text(weight)}"
        if fired:
            return f"when {fired} ends" + ("" if weight == 1 else f", {chance}")
        return chance if space.system.discrete else f"rate {as_text(weight)}"

    return states, [
        {"from": f"S{state}", "to": f"S{target}", "timing": timing(fired, weight)}
        for (state, target, fired), weight in merged.items()
    ]
