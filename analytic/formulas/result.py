"""What `formulas` returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from repairsim.model.display import show_number

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class Formulas(Mapping[str, str]):
    """Each measure's formula as an expression of the model file, complete in itself: `formulas["mtsf"]`.

    `text` and `latex` are for reading, with shared parts named. `table` has each formula with its value for
    the model; `states` and `transitions` describe the chain that they come from.
    """

    name: str
    notes: Sequence[str]
    _complete: Mapping[str, str]
    _values: Mapping[str, float]
    _lines: Mapping[str, tuple[str, str]]  # the text and the LaTeX of each measure
    _where: Mapping[str, tuple[str, str]]  # likewise of each named part
    _legend: Sequence[str]
    _states: Sequence[Mapping[str, Any]]
    _transitions: Sequence[Mapping[str, Any]]

    def __getitem__(self, measure: str) -> str:
        return self._complete[measure]

    def __iter__(self) -> Iterator[str]:
        return iter(self._complete)

    def __len__(self) -> int:
        return len(self._complete)

    @property
    def text(self) -> str:
        lines = [f"{name} = {text}" for name, (text, _) in self._lines.items()]
        where = [f"  {name} = {text}" for name, (text, _) in self._where.items()]
        return "\n".join([*lines, *(["where", *where] if where else [])])

    @property
    def latex(self) -> str:
        lines = [latex for _, latex in (*self._lines.values(), *self._where.values())]
        if self._where:
            lines.insert(len(self._lines), r"\text{where} &")
        return "\\begin{aligned}\n" + " \\\\\n".join([*lines, *self._legend]) + "\n\\end{aligned}"

    @property
    def table(self) -> pd.DataFrame:
        return _frame(
            [{"measure": name, "value": self._values[name], "formula": self[name]} for name in self]
        )

    @property
    def states(self) -> pd.DataFrame:
        return _frame(self._states)

    @property
    def transitions(self) -> pd.DataFrame:
        return _frame(self._transitions)

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        return {
            "formulas": dict(self),
            "values": dict(self._values),
            "short": {name: text for name, (text, _) in self._lines.items()},
            "where": {name: text for name, (text, _) in self._where.items()},
            "latex": self.latex,
            "states": list(self._states),
            "transitions": list(self._transitions),
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {show_number(value)}" for name, value in self._values.items())
        return "\n".join([self.text, f"For the model's parameters: {values}", *self.notes])

    def _repr_latex_(self) -> str:
        return f"$${self.latex}$$"


def _frame(records: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(records)
