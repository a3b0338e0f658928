"""A titled table with remarks under it, and its Markdown."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Section(NamedTuple):
    """The first row of `grid` is its header."""

    title: str
    grid: Sequence[Sequence[str]]
    lines: Sequence[str]


def to_markdown(sections: Iterable[Section]) -> str:
    blocks = ["# Validation"]
    for title, grid, lines in sections:
        blocks.append(f"## {_escaped(title)}")
        if grid:
            header, *body = (" | ".join(map(_escaped, row)) for row in grid)
            blocks.append(
                "\n".join(f"| {row} |" for row in (header, " | ".join(["---"] * len(grid[0])), *body))
            )
        blocks += map(_escaped, lines)
    return "\n\n".join(blocks) + "\n"


def _escaped(text: str) -> str:
    """Text that stays text. An underscore inside a word is no markup, so names stay readable."""
    return re.sub(r"[\\`*\[\]<>|#$&~!]|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(text.split()))
