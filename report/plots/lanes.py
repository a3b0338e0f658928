"""The timeline of one run: a lane for the system, each unit, each crew and each state of a process."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from repairsim.report.plots import theme
from repairsim.report.plots.lettering import literal
from repairsim.report.plots.quantities import Subject, table_of
from repairsim.report.plots.theme import GREY, INK, Entry

_MOST_LANES = {"unit": 16, "crew": 6, "process": 12}
_COLUMNS = ("time", "kind", "name", "event", "state", "stage", "job", "unit")


@dataclass(frozen=True)
class _Paint:
    """How a stretch of a lane is drawn. Height and hatching tell stretches apart without colour."""

    label: str
    face: str
    height: float = 0.7
    hatch: str = ""
    edge: str = ""

    @property
    def keywords(self) -> dict[str, Any]:
        # The outline keeps a stretch visible however short it is.
        edge = self.edge or self.face
        return {"facecolor": self.face, "edgecolor": edge, "hatch": self.hatch, "linewidth": 0.5}


_UP = _Paint("up, running", "#cfe5f3")
_DOWN = _Paint("down", INK)
_STANDBY = _Paint("standby", "#b4bec8", height=0.12)
_STARTING = _Paint("starting", "white", hatch="||||", edge=theme.BLUE)
_WAITING = _Paint("out, not worked on", "white", hatch="/////", edge=theme.VERMILION)
_PAUSED = _Paint("crew cannot work", "white", hatch="xxxx", edge=GREY)
_IN_STATE = _Paint("", GREY, height=0.45)
_STAGE_FACES = ("#9cc9e6", "#62a6d2", "#2f7fb5", "#145a8a")
_JOB_LOOKS = (
    (theme.VERMILION, "", ""),
    ("#f3c55b", "", ""),
    (theme.GREEN, "....", "#00402e"),
    (theme.PURPLE, "\\\\\\\\", "#6b2f52"),
    ("#6b4fa0", "", ""),
    ("#c9b99b", "++", "#6b5d40"),
)


@dataclass
class _Lane:
    name: str
    stretches: dict[_Paint, list[tuple[float, float]]] = field(default_factory=lambda: defaultdict(list))

    def add(self, paint: _Paint, start: float, end: float) -> None:
        stretches = self.stretches[paint]
        if stretches and stretches[-1][1] == start:  # one stretch, or its outline would show a seam
            start = stretches.pop()[0]
        stretches.append((start, end))


def timeline(log: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot one run from its `event_log`: the system, its units and crews, and processes such as weather.

    Of a large system the lanes with the most changes are drawn.
    """
    rows = list(table_of(log, _COLUMNS, "event_log").itertuples())
    horizon = float(log.attrs.get("horizon") or rows[-1].time or 1.0)
    lanes, left_out = _lanes(rows, horizon)
    subject = Subject.of(log)
    with theme.canvas(ax, (8.0, _height(len(lanes)))) as ax:
        paints: dict[str, _Paint] = {}
        for place, lane in enumerate(lanes):
            for paint, stretches in sorted(lane.stretches.items(), key=lambda item: _layer(item[0])):
                spans = [(start, end - start) for start, end in stretches]
                ax.broken_barh(spans, (place - paint.height / 2, paint.height), **paint.keywords)
                paints.setdefault(paint.label, paint)
        entries: list[Entry] = [
            (Patch(**paint.keywords), paint.label)
            for paint in sorted(paints.values(), key=_layer)
            if paint.label
        ]
        if outages := [row.time for row in rows if row.event == "outage" and row.kind == "system"]:
            marks = ax.plot(outages, [-0.6] * len(outages), linestyle="none", marker="v", color=INK)
            entries.append((marks[0], "outage"))
        ax.set_yticks(range(len(lanes)), [literal(lane.name, 30, 1) for lane in lanes])
        ax.set_ylim(len(lanes) - 0.4, -0.9)
        ax.set_xlim(0, horizon)
        ax.grid(False, axis="y")
        ax.tick_params(axis="y", length=0)
        subject.label(ax, subject.in_time("time"), "")
        theme.legend(ax, entries, f"{left_out} quieter lanes are left out" if left_out else "")
    return ax


def timeline_height(log: pd.DataFrame) -> float:
    """The inches that the timeline of this log needs."""
    return _height(len(_lanes(list(log.itertuples()), float(log.attrs["horizon"]))[0]))


def _height(lanes: int) -> float:
    return 1.6 + 0.3 * lanes


def _layer(paint: _Paint) -> int:
    """Service is drawn first and work last, so that a short job is not hidden by its neighbours."""
    if paint in (_UP, _STANDBY) or paint.face in _STAGE_FACES:
        return 0
    return 1 if paint in (_STARTING, _WAITING, _PAUSED) else 3 if paint == _DOWN else 2


def _lanes(rows: Sequence[Any], horizon: float) -> tuple[list[_Lane], int]:
    histories: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        histories[row.kind][row.unit if row.kind == "job" else row.name].append(row)
    jobs = {name: index for index, name in enumerate(sorted({row.name for row in rows if row.kind == "job"}))}
    first_stages = {history[0].stage for history in histories["unit"].values()}
    stages = list(dict.fromkeys(r.stage for r in rows if r.kind == "unit" and r.stage not in first_stages))

    def job_paint(name: str, height: float = 0.7) -> _Paint:
        face, hatch, edge = _JOB_LOOKS[jobs[name] % len(_JOB_LOOKS)]
        return _Paint(f"work: {name}", face, height, hatch, edge)

    system = _Lane("system")
    for row, end in _until_next(histories["system"]["system"], horizon):
        system.add(_UP if row.state == "up" else _DOWN, row.time, end)
    parts = {
        "unit": [
            _unit_lane(name, history, histories["job"][name], stages, job_paint, horizon)
            for name, history in histories["unit"].items()
        ],
        "crew": [
            lane
            for name, history in histories["crew"].items()
            for lane in _crew_lanes(name, history, job_paint, horizon)
        ],
        "process": [
            lane for name, history in histories["process"].items() for lane in _states(name, history, horizon)
        ],
    }
    lanes = [system, *(lane for kind, some in parts.items() for lane in _busiest(some, _MOST_LANES[kind]))]
    return lanes, 1 + sum(map(len, parts.values())) - len(lanes)


def _until_next(history: Sequence[Any], horizon: float) -> Iterator[tuple[Any, float]]:
    """Each row that holds for some time, with the end of that time."""
    for row, end in zip(history, [*(row.time for row in history[1:]), horizon], strict=False):
        if end > row.time:
            yield row, end


def _unit_lane(
    name: str,
    history: Sequence[Any],
    jobs: Sequence[Any],
    stages: Sequence[str],
    job_paint: Callable[[str, float], _Paint],
    horizon: float,
) -> _Lane:
    lane = _Lane(name)
    for row, end in _until_next(_with_work(history, jobs), horizon):
        unit, job = row.unit, row.job
        if unit.state == "out":
            lane.add(job_paint(job, 0.7) if job else _WAITING, row.time, end)
            continue
        paint = {"standby": _STANDBY, "starting": _STARTING}.get(unit.state, _UP)
        if paint == _UP and unit.stage in stages:
            paint = _Paint(
                f"running, {unit.stage}", _STAGE_FACES[stages.index(unit.stage) % len(_STAGE_FACES)]
            )
        lane.add(paint, row.time, end)
        if job:
            lane.add(job_paint(job, 0.3), row.time, end)
    return lane


@dataclass(frozen=True)
class _Moment:
    time: float
    unit: Any  # the unit's latest row
    job: str  # the job that is being worked on, if any


def _with_work(history: Sequence[Any], jobs: Sequence[Any]) -> list[_Moment]:
    moments: list[_Moment] = []
    unit, job = history[0], ""
    for row in sorted([*history, *jobs], key=lambda row: row.Index):
        if row.kind == "unit":
            unit = row
        elif row.state == "active":
            job = row.name
        elif row.name == job:
            job = ""
        moments.append(_Moment(row.time, unit, job))
    return moments


def _crew_lanes(
    name: str, history: Sequence[Any], job_paint: Callable[[str], _Paint], horizon: float
) -> list[_Lane]:
    """As many lanes as the crew ever holds jobs at once."""
    size = max(len(row.job.split(", ")) for row in history)
    lanes = [_Lane(name if size == 1 else f"{name} {place + 1}") for place in range(size)]
    for row, end in _until_next(history, horizon):
        for lane, job in zip(lanes, filter(None, row.job.split(", ")), strict=False):
            lane.add(_PAUSED if row.state == "paused" else job_paint(job), row.time, end)
    return lanes


def _states(name: str, history: Sequence[Any], horizon: float) -> list[_Lane]:
    lanes: dict[str, _Lane] = {}
    for row, end in _until_next(history, horizon):
        lanes.setdefault(row.state, _Lane(f"{name}: {row.state}")).add(_IN_STATE, row.time, end)
    return list(lanes.values())


def _busiest(lanes: Sequence[_Lane], most: int) -> list[_Lane]:
    changes = Counter({index: sum(map(len, lane.stretches.values())) for index, lane in enumerate(lanes)})
    return [lanes[index] for index in sorted(index for index, _ in changes.most_common(most))]
