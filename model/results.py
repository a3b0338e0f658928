"""The table of results that every method returns."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.files import FilePath, read_text, to_csv, to_json, write_whole
from repairsim.model.targets import Kind, Target, parse_values, targets

if TYPE_CHECKING:
    import pandas as pd

    from repairsim.model.model import Model

__all__ = ["Kind", "Results", "Row", "Target", "parse_values", "targets"]

RESULTS_FORMAT = 1


class Row(NamedTuple):
    """One result. `low` and `high` are its confidence interval, or the error bound of an exact value.

    An unresolved result has the value NaN, whatever bounds are known, and a note that says why.
    """

    measure: str
    kind: Kind
    t: float | None
    method: str
    value: float
    low: float
    high: float
    note: str = ""

    @property
    def target(self) -> Target:
        return Target(self.measure, self.kind, self.t)


class Results:
    """Results of one or more methods. `exact + simulated` puts two of them side by side.

    `methods` says how each method ran. `notes` has remarks on the whole, such as why a method is absent.
    """

    def __init__(
        self,
        rows: Iterable[Row],
        methods: Mapping[str, Mapping[str, Any]],
        model: Model | None = None,
        *,
        states: Callable[[], Mapping[str, float]] | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        self.rows = tuple(rows)
        self.methods = {name: dict(details) for name, details in methods.items()}
        self.notes = tuple(notes)
        self.name = model.name if model else ""
        self.time_unit = model.time_unit if model else ""
        self.discrete = model.system.discrete if model else False
        self._states = states

    @property
    def table(self) -> pd.DataFrame:
        """The rows as a tidy DataFrame: measure, kind, t, method, value, low, high, note."""
        import pandas as pd

        numeric = dict.fromkeys(("t", "value", "low", "high"), float)
        return pd.DataFrame(self.rows, columns=Row._fields).astype(numeric)

    @cached_property
    def states(self) -> pd.DataFrame:
        """The long-run probability of each state, likeliest first. Only the exact method has it."""
        import pandas as pd

        if self._states is None:
            raise InputError("only results fresh from the exact method have the probabilities of states")
        ranked = sorted(self._states().items(), key=lambda item: -item[1])
        return pd.DataFrame(ranked, columns=["state", "probability"])

    def row(
        self, measure: str, kind: str | None = None, t: float | None = None, method: str | None = None
    ) -> Row:
        """One result with its interval: by default steady (point if `t` is given), of the first method."""
        kind = kind or ("steady" if t is None else "point")
        rows = [row for row in self.rows if row.measure == measure and method in (None, row.method)]
        for row in rows:
            if row.kind == kind and (row.t == t or math.isclose(row.t or 0, t or -1, rel_tol=1e-12)):
                return row
        if method is not None and method not in self.methods:
            raise InputError(f"there is no method {quoted(method)} here. {suggest(method, self.methods)}")
        if not rows:
            hint = suggest(measure, dict.fromkeys(row.measure for row in self.rows))
            hint = "It needs times." if measure == "reliability" else hint
            raise InputError(f"there is no result for {quoted(measure)}. {hint}")
        held = list(dict.fromkeys(_described(row.kind, row.t) for row in rows))
        listed = ", ".join(held[:8]) + (", …" if held[8:] else "")
        raise InputError(f"{measure} has no result for {_described(kind, t)}. It has: {listed}")

    def value(
        self, measure: str, kind: str | None = None, t: float | None = None, method: str | None = None
    ) -> float:
        """The value of `row(measure, kind, t, method)`."""
        return self.row(measure, kind, t, method).value

    def __add__(self, other: Results) -> Results:
        if not isinstance(other, Results):
            return NotImplemented
        both = Results(
            self.rows + other.rows,
            self.methods | other.methods,
            states=self._states or other._states,
            notes=dict.fromkeys(self.notes + other.notes),
        )
        labelled = self if self.name else other
        both.name, both.time_unit, both.discrete = labelled.name, labelled.time_unit, labelled.discrete
        return both

    def __getstate__(self) -> dict[str, Any]:
        # The function that lists the states holds the whole state space, which is no part of the results.
        return vars(self) | {"_states": None}

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        return {
            "format": RESULTS_FORMAT,
            "name": self.name,
            "time_unit": self.time_unit,
            "discrete": self.discrete,
            "results": [row._asdict() for row in self.rows],
            "methods": self.methods,
            "notes": list(self.notes),
        }

    def save(self, path: FilePath) -> Path:
        """Write the results as JSON, which `Results.load` reads back, or as CSV if the name ends in .csv."""
        data = self.to_dict()
        as_csv = Path(path).suffix.lower() == ".csv"
        return write_whole(path, to_csv(data["results"], Row._fields) if as_csv else to_json(data))

    @classmethod
    def load(cls, path: FilePath) -> Results:
        """Results that `save` or `repairsim run --format json` wrote."""
        from repairsim.model.schema import check_format

        text = read_text(path, limit=1_000_000_000)
        try:
            data = json.loads(text)
            check_format(data, RESULTS_FORMAT)
            results = cls(map(_stored_row, data["results"]), data["methods"], notes=data["notes"])
            results.name, results.time_unit, results.discrete = (
                data["name"],
                data["time_unit"],
                data["discrete"],
            )
        except InputError as error:
            raise error.at(file=str(path)) from None
        except KeyError as error:
            raise InputError("this key is required", str(error.args[0]), str(path)) from None
        except (ValueError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"not results in JSON: {error}", file=str(path)) from None
        return results

    def __repr__(self) -> str:
        from repairsim.model.display import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from repairsim.model.display import as_html

        return as_html(self)


def _described(kind: str, t: float | None) -> str:
    return f"kind={kind!r}" if t is None else f"kind={kind!r} at t={t:g}"


def _stored_row(record: Mapping[str, Any]) -> Row:
    value, low, high = (
        math.nan if record[key] is None else float(record[key]) for key in ("value", "low", "high")
    )
    t = None if record["t"] is None else float(record["t"])
    return Row(record["measure"], record["kind"], t, record["method"], value, low, high, record["note"])
