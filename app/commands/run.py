"""`repairsim run`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from repairsim.commands import options as o
from repairsim.commands.output import emit, print_line, print_table
from repairsim.model.limits import MAX_STATES
from repairsim.model.progress import note

if TYPE_CHECKING:
    from repairsim.model.results import Results
    from repairsim.validation.agreement import Agreement

_MEANINGS = {
    "outages": "times the system goes down. Long-run counts and costs are per {unit}",
    "mtsf": "the mean time to the first outage",
    "reliability": "the chance of no outage so far",
}


def command(
    model: o.ModelArgument,
    settings: o.SetOption = None,
    method: Annotated[
        list[str] | None,
        typer.Option(
            metavar="exact,simpy,fast", help="Use just these. By default: exact if it applies, and fast."
        ),
    ] = None,
    measure: o.MeasureOption = None,
    times: o.TimesOption = None,
    states: Annotated[
        bool, typer.Option("--states", help="Also list each state's long-run probability.")
    ] = False,
    form: o.FormatOption = o.Format.table,
    plot: o.PlotOption = None,
    max_states: o.MaxStatesOption = MAX_STATES,
    seed: o.SeedOption = None,
    precision: o.PrecisionOption = 0.01,
    confidence: o.ConfidenceOption = 0.95,
    max_seconds: o.MaxSecondsOption = None,
    runs: o.RunsOption = None,
    horizon: o.HorizonOption = None,
    workers: o.WorkersOption = 1,
    scheduler: o.SchedulerOption = None,
) -> None:
    """Solve a model exactly and simulate it, side by side."""
    from repairsim.model.errors import InputError
    from repairsim.report.saving import check_plot_file, save_plot
    from repairsim.running import run
    from repairsim.validation.agreement import agreement

    loaded = o.load_model(model, settings)
    if plot is not None:
        check_plot_file(plot)
        if times is None:
            raise InputError("draws values over time, so it needs --times, such as --times 0:100:5", "--plot")
    results = run(
        loaded,
        method=None if method is None else ",".join(method),
        times=times,
        measures=o.split_names(measure),
        max_states=max_states,
        seed=seed,
        precision=precision,
        confidence=confidence,
        max_seconds=max_seconds,
        runs=runs,
        horizon=horizon,
        workers=workers,
        scheduler=scheduler,
    )
    verdicts = agreement(results, confidence=confidence) if len(results.methods) > 1 else None
    data = results.to_dict()
    if verdicts:
        data["agreement"] = [
            {"measure": c.measure, "kind": c.kind, "t": c.t, "verdict": c.verdict} for c in verdicts
        ]
    if states and "exact" in results.methods:
        data["states"] = results.states.to_dict("records")
    elif states:
        note("--states needs the exact method.")

    def table() -> None:
        _print_results(results, verdicts, confidence)
        if "states" in data:
            print_line()
            print_table(
                ["probability", "state"], [(f"{s['probability']:.7g}", s["state"]) for s in data["states"]]
            )

    emit(form, data, data.get("states", data["results"]), table)
    for line in _method_lines(results, precision):
        note(line)
    if plot is not None:
        from repairsim.report import plots

        save_plot(plot, plots.over_time, results)


def _print_results(results: Results, verdicts: Agreement | None, confidence: float) -> None:
    from repairsim.model.display import remarks, show_row, show_when, side_by_side

    methods, by_target = side_by_side(results)
    header = ["measure", *(name if name == "exact" else f"simulated ({name})" for name in methods)]
    checks = {(c.measure, c.kind, c.t): c.text for c in verdicts or ()}
    lines: list[list[str]] = []
    section = None
    for target, rows in by_target.items():
        if target[1:] != section:
            section = target[1:]
            lines.append([show_when(target.kind, target.t, results.time_unit)])
        cells = [show_row(rows[name]) if name in rows else "" for name in methods]
        lines.append([f"  {target.measure}", *cells, *([checks[target]] if verdicts else [])])
    print_table([*header, *(["check"] if verdicts else [])], lines, title=results.name)

    print_line()
    unit = results.time_unit or ("step" if results.discrete else "unit of time")
    shown = {target.measure for target in by_target}
    for name, meaning in _MEANINGS.items():
        if name in shown:
            print_line(f"{name}: {meaning.format(unit=unit)}.", style="dim")
    if methods != ["exact"]:
        print_line(f"Simulated values have {confidence * 100:.10g}% confidence intervals.", style="dim")
    if verdicts:
        print_line(verdicts.summary, style="bold red" if verdicts.count("disagree") else "dim")
    for line in remarks(results):
        if line not in results.notes:
            print_line(line)


def _method_lines(results: Results, precision: float) -> list[str]:
    from repairsim.model.display import show_method

    lines = [
        show_method(name, details) + _ending(details, precision) for name, details in results.methods.items()
    ]
    return [*results.notes, *lines]


def _ending(details: Mapping[str, Any], precision: float) -> str:
    goal = f"±{precision * 100:g}%"
    endings = {
        "precision": f"reached the precision of {goal}",
        "max_seconds": f"stopped by --max-seconds before reaching {goal}",
        "runs": "made the runs asked for",
        "interrupt": "interrupted, so these are the results so far",
    }
    return f"; {endings.get(details['stopped'], details['stopped'])}" if "stopped" in details else ""
