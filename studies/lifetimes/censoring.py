"""Reading a column that marks the durations that had not ended.

Conventions differ: `status = 1` is a failure in R and a suspension elsewhere. So 0 and 1 are read only where
the column's name says which is which; otherwise the user must.
"""

from __future__ import annotations

import re
from collections import Counter

from repairsim.model.errors import InputError, quoted
from repairsim.model.tables.cells import folded, is_missing
from repairsim.model.tables.numbers import read_number
from repairsim.model.tables.table import Table

_YES = {"1", "true", "yes", "y", "x"}
_NO = {"0", "false", "no", "n"}
_UNFINISHED = {"censored", "right censored", "suspended", "suspension", "running", "open", "survived", "+"}
_ENDED = {
    "failed",
    "failure",
    "fail",
    "observed",
    "uncensored",
    "closed",
    "done",
    "complete",
    "completed",
    "finished",
}
_LETTERS = {"f": False, "s": True, "c": True}
_NAMED_UNFINISHED = re.compile(r"(is |right |still )?(cens\w*|susp\w*|running|open)\??")
_NAMED_ENDED = re.compile(
    r"(is |has )?(fail\w*|event|observed|uncensored|closed|done|completed?|finished)\??"
)


def column_name(rule: str) -> str:
    """The column in `COLUMN` or `COLUMN=VALUE,…`."""
    return rule.partition("=")[0].strip()


def looks_like_censoring(name: str) -> bool:
    name = folded(name)
    return name in ("status", "state") or bool(
        _NAMED_UNFINISHED.fullmatch(name) or _NAMED_ENDED.fullmatch(name)
    )


def read_marks(table: Table, rule: str) -> tuple[dict[int, bool | str], str]:
    """For each row, whether it is censored, or why that is unknown; and a note of how the column was read."""
    name, _, listed = (rule, "", "") if table.find(rule) is not None else rule.partition("=")
    index = table.index(name.strip())
    texts = table.texts(index)
    words = {text: _word(text) for text in set(texts)}
    counts = Counter(words[text] for text in texts)
    meanings = _as_listed(listed, counts, table, name) if listed else _by_convention(name, counts, table)
    marks: dict[int, bool | str] = {
        line.number: meanings.get(words[text], f"{quoted(text)} does not say whether it is censored")
        for line, text in zip(table.lines, texts, strict=True)
    }
    sides = [_shown([w for w in counts if meanings.get(w) is side]) for side in (True, False)]
    return marks, f"In column {quoted(table.header[index])}, censored: {sides[0]}; ended: {sides[1]}."


def _word(text: str) -> str:
    number = read_number(text)
    return "" if is_missing(text) else f"{number.value:g}" if number else folded(text)


def _as_listed(listed: str, counts: Counter[str], table: Table, name: str) -> dict[str, bool]:
    wanted = {_word(value.strip()) for value in listed.split(",")}
    for spellings in (_YES, _NO):
        wanted |= spellings if wanted & spellings else set()
    if not wanted & set(counts) and len(counts) > 1:
        cause = f"no row has {quoted(listed)} in column {quoted(name)}, which holds {_shown(list(counts))}."
        raise InputError(cause, "--censored", table.origin)
    # A blank is the other side of a column that has nothing else; beside two kinds of mark it is unknown.
    others = set(counts) - wanted - {""}
    return {word: word in wanted for word in counts if word or not others or "" in wanted}


def _by_convention(name: str, counts: Counter[str], table: Table) -> dict[str, bool]:
    meanings = dict.fromkeys(_UNFINISHED, True) | dict.fromkeys(_ENDED, False)
    if "f" in counts and set(counts) & {"s", "c"}:
        meanings |= _LETTERS
    for pattern, yes_means in ((_NAMED_UNFINISHED, True), (_NAMED_ENDED, False)):
        if pattern.fullmatch(folded(name)):
            meanings |= dict.fromkeys(_YES, yes_means) | dict.fromkeys(_NO, not yes_means)
            if not _NO & set(counts):
                meanings[""] = not yes_means
    unknown = [word for word in counts if word and word not in meanings]
    if sum(counts[word] for word in unknown) > max(1, 0.02 * counts.total()) or not set(counts) & set(
        meanings
    ):
        held = ", ".join(f"{quoted(word)} in {count:,}" for word, count in counts.most_common(8))
        example = "0" if "0" in counts else next(iter(unknown), "1")
        cause = (
            f"say which value marks a censored row, as in --censored {name}={example}. The rows have {held}."
        )
        raise InputError(cause, f"column {quoted(name)}", table.origin)
    return meanings


def _shown(words: list[str]) -> str:
    return ", ".join(quoted(word) if word else "blank" for word in sorted(words)[:8]) or "none"
