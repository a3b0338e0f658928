"""From findings to the text of the page."""

from __future__ import annotations

import math
import tomllib
from collections.abc import Sequence
from functools import reduce
from importlib.metadata import version
from operator import add
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from repairsim.model.display import remarks, show_method
from repairsim.model.errors import InputError, NotApplicableError
from repairsim.model.model import Model
from repairsim.model.progress import printable
from repairsim.model.version import __version__
from repairsim.report import plots
from repairsim.report.diagrams import diagram
from repairsim.report.page import tables
from repairsim.report.page.findings import Findings
from repairsim.report.page.pictures import Gallery, Picture
from repairsim.report.page.words import in_words
from repairsim.report.plots.bars import bars_of, height_for
from repairsim.report.plots.lanes import timeline_height
from repairsim.sim.settings import Settings
from repairsim.validation.agreement import Agreement, agreement, percent

_PANEL = (4.7, 3.3)
_MOST_STATES_DRAWN = 40
_COUNTED = {"agree": "{} agree", "disagree": "{} disagree", "undecided": "{} undecided"}


def compose(model: Model, found: Findings, settings: Settings, options: Sequence[str]) -> str:
    """`options` are those of the command that writes this page again."""
    verdicts = agreement(found.everything, confidence=settings.confidence)
    gallery = Gallery()
    missing = dict(found.missing)
    text = _model_text(model, missing)
    parts = [("long run", found.long_run), *zip(("curves", "reliability"), found.curves, strict=False)]
    ran = [(part, *item) for part, results in parts for item in results.methods.items()]
    return _template().render(
        model=model,
        verdict=_verdict(verdicts),
        headlines=tables.headlines(found.long_run),
        words=in_words(model.system),
        measures=_measures(text),
        parameters=tables.parameters(model),
        clocks=tables.clocks(model),
        diagram=_diagram(model, gallery, missing),
        confidence=f"{100 * settings.confidence:.10g}%",
        results=tables.results(found.long_run, verdicts),
        remarks=remarks(found.long_run),
        curves=_curves(found, gallery),
        curve_notes=[note for c in found.curves for note in c.notes if not found.long_run.notes],
        curve_values=tables.results(reduce(add, found.curves), verdicts) if found.curves else None,
        timeline=_timeline(found, gallery),
        elasticities=_study(found.elasticities, "parameter", gallery),
        laws=_study(found.laws, "law", gallery),
        text=text,
        seed=settings.seed,
        command=" ".join(["repairsim report model.toml -o report.html", *options]),
        ran=[f"{part}, {show_method(name, details)}" for part, name, details in ran],
        timed_out=any(details.get("stopped") == "max_seconds" for _, _, details in ran)
        or any(study and study.seed is not None for study in (found.elasticities, found.laws)),
        version=__version__,
        libraries=", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "SimPy", "numba")),
        missing=missing,
    )


def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("repairsim.report.page", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    return environment.get_template("page.html.j2")


def _verdict(verdicts: Agreement) -> dict[str, str]:
    checked = Agreement(tuple(each for each in verdicts if each.pairs), verdicts.false_alarm)
    if odd := dict.fromkeys(each.measure for each in checked if each.verdict == "disagree"):
        kind, lead = "disagree", f"The methods disagree on {', '.join(odd)}. Do not rely on those results."
    elif not checked.count("agree"):
        kind, lead = "undecided", "The simulations are too rough to check the methods against each other."
    elif any(each.verdict == "undecided" and each.t is None for each in checked):
        kind, lead = "undecided", "The methods agree wherever the simulations are sharp enough to tell."
    else:
        kind, lead = "agree", "The methods agree."
    parts = {
        "results in the long run": [each.verdict for each in checked if each.t is None],
        "points on the curves": [each.verdict for each in checked if each.t is not None],
    }
    counts = [
        f"Of {len(some)} {part}, "
        + ", ".join(_COUNTED[key].format(some.count(key)) for key in _COUNTED if key in some)
        for part, some in parts.items()
        if some
    ]
    alarm = f"The chance of a false alarm is {percent(verdicts.false_alarm)} in all."
    return {"kind": kind, "lead": lead, "detail": ". ".join([*counts, alarm])}


def _measures(text: str | None) -> dict[str, object]:
    """The user's measures as written, which only the model's text still has."""
    return dict(tomllib.loads(text or "").get("measures", {}))


def _diagram(model: Model, gallery: Gallery, missing: dict[str, str]) -> Picture | None:
    try:
        drawn = diagram(model, max_states=_MOST_STATES_DRAWN)
    except NotApplicableError as error:
        missing["diagram"] = error.objections[0].partition(". ")[0]
        return None
    return gallery.of(drawn.figure, "State-transition diagram")


def _curves(found: Findings, gallery: Gallery) -> list[Picture]:
    pictures = {}
    for curves in found.curves:
        # The long-run rows come along for their dotted line.
        shown = curves + found.long_run
        for measure in dict.fromkeys(row.measure for row in curves.rows):
            pictures[measure] = gallery.plot(
                plots.over_time, shown, _PANEL, f"{measure} over time", measure=measure
            )
    order = sorted(pictures, key=lambda name: ("availability" not in name, name != "reliability"))
    return [pictures[name] for name in order]


def _timeline(found: Findings, gallery: Gallery) -> Picture | None:
    if found.log is None:
        return None
    return gallery.plot(plots.timeline, found.log, (9.6, timeline_height(found.log)), "Timeline of one run")


def _study(study: Any, bar: str, gallery: Gallery) -> dict[str, Any] | None:
    """A tornado for each measure that has one, and the figures behind them."""
    if study is None:
        return None
    pictures = []
    for measure in study.table["measure"].unique():
        bars, _ = bars_of(study, measure)
        if bars["size"].map(math.isfinite).any():
            size, about = (_PANEL[0], height_for(len(bars))), f"Effect of each {bar} on {measure}"
            pictures.append(gallery.plot(plots.tornado, study, size, about, measure=measure))
    header, *rows = study.grid()
    return {"pictures": pictures, "table": tables.Table(header, rows), "remarks": study.remarks()}


def _model_text(model: Model, missing: dict[str, str]) -> str | None:
    try:
        return model.to_toml()
    except InputError as error:
        missing["text"] = f"{error.key}: {error.cause}"
        return None
