"""What the shapes, marks and colours of a diagram mean, alike in a picture and in DOT."""

from __future__ import annotations

from dataclasses import dataclass

from repairsim.report.diagrams.graph import MARKS, Cause, Graph


@dataclass(frozen=True)
class StateLook:
    fill: str
    outline: str
    thickness: float
    rounding: float


UP = StateLook("#f0f7fc", "#52606d", 0.9, 10)
DOWN = StateLook("#f2c4a6", "#1f2933", 2.0, 0)

# Colour only helps the eye to follow an arrow; the label says all that it does.
ARROW_COLOURS: dict[Cause, str] = {
    "event": "#b34700",
    "job": "#00629b",
    "process": "#006b4e",
    "several": "#3e4c59",
}


def key_lines(graph: Graph) -> list[str]:
    """The key, for just what this diagram has."""
    lines = ["Rounded states are up; square, shaded ones are down."]
    meanings = {"yes": "regenerative", "on some entries": "regenerative if entered by a solid arrow"}
    present = [kind for kind in MARKS if any(state.regenerative == kind for state in graph.states)]
    if present == ["yes"]:
        lines.append(
            f"{MARKS['yes']} regenerative: here every state is, since no clock takes an age into one."
        )
    else:
        lines.append("; ".join(f"{MARKS[kind]} {meanings.get(kind, 'not regenerative')}" for kind in present))
        lines.append("Along a dashed arrow, a clock with memory keeps its age.")
    return [*lines, *graph.notes]
