"""Laws fitted to field data by maximum likelihood, and ranked by AIC."""

from __future__ import annotations

import datetime
import itertools
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from repairsim.model.display import show_number
from repairsim.model.errors import ConvergenceError, InputError, quoted, suggest
from repairsim.model.laws import as_law
from repairsim.model.progress import progress as show_progress
from repairsim.model.tables.cells import Omission
from repairsim.studies.lifetimes.families import FAMILIES
from repairsim.studies.lifetimes.field_data import FieldData, Layout, read_field_data
from repairsim.studies.lifetimes.goodness import largest_gap, p_value
from repairsim.studies.lifetimes.likelihood import maximize, maximize_erlang
from repairsim.studies.lifetimes.sample import Sample
from repairsim.studies.tabular import Tabular

if TYPE_CHECKING:
    import pandas as pd

LAWS = (*FAMILIES, "erlang")
MAX_GROUPS = 1000
_FEW = 20


@dataclass(frozen=True)
class Fit:
    """One family's most likely law. `law` is its text, for a model file or `set`.

    `ks` is the largest gap between its survival curve and the data's. `p_value` is that of an
    Anderson-Darling test which allows for censoring and for the estimation; a small one rejects the family.
    """

    group: str
    family: str
    law: str
    parameters: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    mean: float
    log_likelihood: float
    aic: float
    delta_aic: float
    ks: float
    p_value: float


class Unfitted(NamedTuple):
    """A family that gave no law, and why."""

    group: str
    family: str
    reason: str


@dataclass(frozen=True, repr=False, kw_only=True)
class Fitting(Tabular):
    """`fits` are best first within each group. `omitted` has each row that was left out, and why."""

    confidence: float
    samples: Mapping[str, Sample]
    fits: tuple[Fit, ...]
    unfitted: tuple[Unfitted, ...]
    omitted: tuple[Omission, ...]

    def best(self, group: str | None = None) -> Fit:
        """The fit with the least AIC; of grouped data, in the group named."""
        groups = list(dict.fromkeys(fit.group for fit in self.fits))
        if group is None and len(self.samples) == 1:
            return self.fits[0]
        if group not in groups:
            raise InputError(f"name a group that has a fit. {suggest(group or '', groups)}", "group")
        return next(fit for fit in self.fits if fit.group == group)

    def records(self) -> list[dict[str, Any]]:
        """A flat row for each fit, with its parameters and their intervals as text."""
        rows = []
        for fit in self.fits:
            row = asdict(fit)
            del row["parameters"]
            row["intervals"] = _intervals_text(fit)
            rows.append(
                {key: value for key, value in row.items() if key != "group" or "" not in self.samples}
            )
        return rows

    def to_dict(self) -> dict[str, Any]:
        samples = [
            {"group": group, "durations": len(sample.durations), "censored": len(sample.unfinished)}
            for group, sample in self.samples.items()
        ]
        return self._document(
            fits=[asdict(fit) for fit in self.fits],
            confidence=self.confidence,
            samples=samples,
            unfitted=[entry._asdict() for entry in self.unfitted],
            omitted=[omission._asdict() for omission in self.omitted],
        )

    def grid(self) -> list[list[str]]:
        grid = [["law", "mean", "AIC", "ΔAIC", "KS", "p", f"{self.confidence * 100:g}% intervals"]]
        for group, fits in itertools.groupby(self.fits, key=lambda fit: fit.group):
            grid += [[f"{group}: {_size_text(self.samples[group])}"]] if group else []
            for fit in fits:
                p = (
                    ""
                    if math.isnan(fit.p_value)
                    else "<0.001"
                    if fit.p_value < 1e-3
                    else f"{fit.p_value:.2g}"
                )
                scores = [f"{fit.aic:.2f}", f"{fit.delta_aic:.2f}", f"{fit.ks:.3f}", p]
                grid.append([fit.law, show_number(fit.mean, 5), *scores, _intervals_text(fit)])
        return grid

    def heading(self) -> str:
        unit = f", in {self.time_unit}" if self.time_unit else ""
        size = f": {_size_text(self.samples[''])}" if "" in self.samples else ""
        return self.name + unit + size

    def remarks(self) -> list[str]:
        families: dict[tuple[str, str], list[str]] = {}
        for group, family, reason in self.unfitted:
            families.setdefault((group, reason), []).append(family)
        return [
            *(
                f"Not fitted{f' to {quoted(group)}' if group else ''}: {', '.join(names)}: {reason}."
                for (group, reason), names in families.items()
            ),
            *self.notes,
            *([f"Rows left out: {len(self.omitted):,}."] if self.omitted else []),
        ]


def _intervals_text(fit: Fit) -> str:
    return "; ".join(f"{name} {low:.4g} to {high:.4g}" for name, (low, high) in fit.intervals.items())


def _size_text(sample: Sample) -> str:
    count, censored = len(sample.durations), len(sample.unfinished)
    return f"{count:,} duration{'s' * (count != 1)}" + (
        f", {censored:,} of them censored" if censored else ""
    )


def fit(
    data: str | os.PathLike[str] | pd.DataFrame | Iterable[float],
    *,
    column: str | None = None,
    start: str | None = None,
    end: str | None = None,
    between: str | None = None,
    censored: str | Iterable[bool] | None = None,
    group: str | None = None,
    unit: str | None = None,
    until: str | float | datetime.date | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    laws: str | Sequence[str] | None = None,
    confidence: float = 0.95,
    progress: bool = True,
) -> Fitting:
    """Fit laws to durations by maximum likelihood, and rank them by AIC.

    Args:
        data: A CSV or XLSX file, a DataFrame, or the durations themselves.
        column: The column of durations, where more than one could be.
        start: In a log of work orders, the column of their starts; or two, as "date+time".
        end: The column of their ends. An order with none is open, and censored.
        between: The column that names the machine. The times fitted are then those for which a machine ran,
            from the end of one order to the start of the next.
        censored: "COLUMN=VALUE,…" for the rows whose time had not ended, or "COLUMN" where its name or its
            words say which those are. With durations themselves, a flag for each.
        group: A column by whose values the rows are fitted apart.
        unit: The unit of time of the laws, such as "hours", the default for a log of dates.
        until: When the log was taken. The default is the last time in it.
        dates: "day-first", "month-first", "year-first", "serial" (a spreadsheet's), "unix" or "numbers", for
            a log that does not show which it has.
        decimal: "." or ",", for a file that does not show which it has.
        sheet: The sheet of a workbook that has several.
        laws: The families to try. The default is all of them.
        confidence: The level of the intervals on the parameters.
        progress: Whether long work shows its progress.
    """
    if not 0 < confidence < 1:
        raise InputError("must lie between 0 and 1, as 0.95 does.", "confidence")
    families = _families(laws)
    if not isinstance(data, str | os.PathLike) and not hasattr(data, "columns"):
        data, column, censored = _as_frame(data, censored)
    if not isinstance(censored, str | None):
        raise InputError('with a table, give a column, as in censored="status=0".', "censored")
    layout = Layout(
        column=column, start=start, end=end, between=between, censored=censored, group=group, unit=unit,
        until=None if until is None else str(until), dates=dates, decimal=decimal, sheet=sheet,
    )  # fmt: skip
    return _fit_groups(read_field_data(data, layout), families, confidence, progress)


def _families(laws: str | Sequence[str] | None) -> list[str]:
    names = [laws] if isinstance(laws, str) else laws or LAWS
    names = [name.strip().lower().replace("-", "_") for listed in names for name in listed.split(",")]
    for name in names:
        if name not in LAWS:
            raise InputError(
                f"{quoted(name)} is not a family that can be fitted. {suggest(name, LAWS)}", "--law"
            )
    return list(dict.fromkeys(names))


def _as_frame(durations: Any, censored: Any) -> tuple[pd.DataFrame, str, str | None]:
    import pandas as pd

    if not isinstance(durations, Iterable):
        raise InputError("give a file, a DataFrame or a list of durations.", "data")
    columns = {"duration": list(durations)}
    if censored is not None:
        columns["censored"] = list(censored)
        if isinstance(censored, str) or len(columns["censored"]) != len(columns["duration"]):
            raise InputError("give one flag for each duration.", "censored")
    return pd.DataFrame(columns), "duration", None if censored is None else "censored"


def _fit_groups(data: FieldData, families: list[str], confidence: float, progress: bool) -> Fitting:
    if len(data.samples) > MAX_GROUPS:
        raise InputError(f"makes {len(data.samples):,} groups, and the limit is {MAX_GROUPS:,}.", "--group")
    fits: list[Fit] = []
    unfitted: list[Unfitted] = []
    notes = list(data.notes)
    with show_progress("Fitting", len(data.samples) * len(families), enabled=progress) as bar:
        for group, sample in data.samples.items():
            found = []
            for family in families:
                try:
                    found.append(_fit_family(group, family, sample, confidence))
                except (ConvergenceError, InputError, ArithmeticError) as error:
                    unfitted.append(Unfitted(group, family, str(error)))
                bar.advance()
            found.sort(key=lambda fit: fit.aic)
            fits += [replace(fit, delta_aic=fit.aic - found[0].aic) for fit in found]
            notes += [f"{quoted(group)}: {text}" if group else text for text in _cautions(sample, found)]
    if not fits:
        raise InputError(
            f"no law can be fitted. {unfitted[0].family}: {unfitted[0].reason}.", file=data.origin
        )
    return Fitting(
        name=data.title,
        time_unit=data.unit,
        notes=tuple(notes),
        confidence=confidence,
        samples=data.samples,
        fits=tuple(fits),
        unfitted=tuple(unfitted),
        omitted=data.omitted,
    )


def _fit_family(group: str, family: str, sample: Sample, confidence: float) -> Fit:
    if family == "erlang":
        k, estimate = maximize_erlang(sample)
        parameters = {"k": k} | estimate.parameters
    else:
        estimate = maximize(FAMILIES[family], sample)
        parameters = estimate.parameters
    if family == "normal" and parameters["mean"] < 0:
        raise ConvergenceError("its mean before the cut at zero would be negative")
    text = _law_text(family, parameters)
    return Fit(
        group=group,
        family=family,
        law=text,
        parameters=parameters,
        intervals=estimate.intervals(confidence),
        mean=as_law(text).mean,
        log_likelihood=estimate.log_likelihood,
        aic=2 * len(parameters) - 2 * estimate.log_likelihood,
        delta_aic=math.nan,
        ks=largest_gap(estimate, sample),
        p_value=p_value(estimate, sample),
    )


def _law_text(family: str, parameters: Mapping[str, float]) -> str:
    if family == "hyperexponential":
        p, rate1, rate2 = parameters.values()
        p = round(p, 7)  # so that the two as printed sum to 1
        return f"{family}(probabilities=[{p:.7g}, {1 - p:.7g}], rates=[{rate1:.7g}, {rate2:.7g}])"
    return f"{family}({', '.join(f'{name}={value:.7g}' for name, value in parameters.items())})"


def _cautions(sample: Sample, fits: list[Fit]) -> list[str]:
    ended = sample.ended
    if not fits:
        return []
    cautions = []
    if len(ended) > 1 and ended.min() > sample.durations.max() * (1 - 1e-4):
        cautions.append(f"The durations hardly vary: use deterministic({ended.mean():.7g}).")
    elif len(ended) < _FEW:
        cautions.append(
            f"Few durations have ended ({len(ended)}), so the ranking and the intervals are rough."
        )
    if fits[0].p_value < 0.01:
        cautions.append(
            f"Even the best law is rejected (its curve is up to {fits[0].ks:.2g} from the data's). "
            "The rows may mix kinds of job (see --group) or be coarsely rounded; "
            "empirical(file=…, column=…) needs no law."
        )
    if (beyond := sample.kaplan_meier()[1][-1]) > 0.5:
        cautions.append(
            f"The data show only the first {1 - beyond:.0%} of the law, so its mean is extrapolated."
        )
    return cautions
