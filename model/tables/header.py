"""Finding the header under titles and details of an export, and over a row of units."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence

from repairsim.model.tables.cells import Line, folded, is_missing

_SEARCHED = 100
_SAMPLE = 300
_VALUE = re.compile(r"[-+−–<>]? ?[.,]?\d|[^\W\d]{3,9}\.?,? \d\d?\w*,? .*\d{4}")
_SPOILT = re.compile(r"\d|^#|^-?inf|^(unknown|open|pending|tbd|error)$", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[].*[)\]]|s|secs?|seconds|mins?|minutes|h|hrs?|hours|d|days|weeks|years|%|1?/ ?\w+|per \w+",
    re.IGNORECASE,
)


def find_header(lines: Sequence[Line], expected: Collection[str]) -> tuple[int | None, int]:
    """The position of the header among the lines, if there is one, and that of the first line of data."""
    first = _first_data(lines)
    header = _by_names(lines, expected, first)
    if header is None:
        header = _by_shape(lines, first)
    if header is None:
        return None, first
    has_units = header + 1 < len(lines) and _is_units(lines[header + 1])
    return header, header + 1 + has_units


def _by_names(lines: Sequence[Line], expected: Collection[str], first: int) -> int | None:
    """The line with most of the expected names. Of equals, the widest, since a title may repeat a name."""
    names = set(map(folded, expected))
    scores = {
        position: (len(names.intersection(map(folded, line.cells))), _width(line), -position)
        for position, line in enumerate(lines[:_SEARCHED])
        if not _is_detail(line)
        and (position >= first or 2 * _width(line) >= _width(lines[min(first, len(lines) - 1)]))
    }
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best is not None and scores[best][0] else None


def _by_shape(lines: Sequence[Line], first: int) -> int | None:
    """Of the unbroken run of lines over the data, the one with most distinct names."""
    if first == 0:
        return None
    start = first - 1
    while start > 0 and lines[start - 1].number == lines[start].number - 1:
        start -= 1
    run = [position for position in range(start, first) if _width(lines[position])]
    named = [position for position in run if not _is_detail(lines[position])] or run
    while len(named) > 1 and _is_units(lines[named[-1]]) and not _is_title_and_name(lines, *named[-2:]):
        named.pop()
    if not named:
        return None
    data_width = _width(lines[first]) if first < len(lines) else 1
    if all(_width(lines[position]) == 1 for position in named):
        # Titles come before the name of a lone column, and spoilt cells after it.
        names = [position for position in named if not _SPOILT.search("".join(lines[position].cells))]
        return (names[-1] if names else named[0]) if data_width <= 2 else None
    return max(named, key=lambda position: (_width(lines[position]), -position))


def _is_title_and_name(lines: Sequence[Line], upper: int, lower: int) -> bool:
    """Under a lone title, `hours` names the only column and is not its unit."""
    return _width(lines[upper]) == 1 and any(cell.isalpha() and len(cell) > 3 for cell in lines[lower].cells)


def _first_data(lines: Sequence[Line]) -> int:
    """The first line with numbers or dates in the columns where most lines have them."""
    sample = lines[:_SAMPLE]
    body = sample[len(sample) // 2 :]
    counts = Counter(column for line in body for column, cell in enumerate(line.cells) if _VALUE.match(cell))
    columns = sorted(column for column, count in counts.items() if 2 * count >= len(body))
    if not columns:
        widest = max(map(_width, sample))
        return 1 + next(position for position, line in enumerate(sample) if _width(line) == widest)

    def is_data(line: Line) -> bool:
        held = [column < len(line.cells) and bool(_VALUE.match(line.cells[column])) for column in columns]
        return held[0] and 2 * sum(held) >= len(held) and not _is_detail(line)

    first = next((position for position, line in enumerate(sample) if is_data(line)), 1)
    if any(_width(line) > 1 for line in sample[:first]):
        return first
    # Details of an export, such as "Rows,46", can pass for data. Then a header follows after a gap.
    for position in range(first + 1, min(len(sample) - 1, 20)):
        line = sample[position]
        after_gap = line.number > sample[position - 1].number + 1
        if after_gap and _width(line) > 1 and not any(map(_VALUE.match, line.cells)):
            return position + 1
    return first


def _width(line: Line) -> int:
    return len({cell for cell in line.cells if not is_missing(cell)})


def _is_detail(line: Line) -> bool:
    """A line such as `Exported:,2024-03-01` or `# plant 2`."""
    label = line.cells[0]
    return _width(line) <= 2 and (label.endswith(":") or (label.startswith("# ") and _width(line) == 1))


def _is_units(line: Line) -> bool:
    filled = [cell for cell in line.cells if not is_missing(cell)]
    return bool(filled) and all(map(_UNIT.fullmatch, filled))
