"""Long-run means, from independent long runs with their start-up left out.

Independent runs, rather than batches of one, are right where a run can end in one of several closed classes.
The runs are made longer, in fresh stages, until start-up is over; only then are more of them added.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from repairsim.model.results import Target
from repairsim.sim.estimators.experiment import Estimate, Experiment, Wave
from repairsim.sim.estimators.outlook import Outlooks
from repairsim.sim.estimators.prospects import Prospects
from repairsim.sim.estimators.signals import Signals, side_by_side, with_difference
from repairsim.sim.estimators.verdict import AMPLE, Question, Stage, Verdict
from repairsim.sim.estimators.windows import SLOTS, LongRuns, Windows, long_runs
from repairsim.sim.settings import DEFAULT_SECONDS, Settings

_LEAST_RUNS = 32
_STAGE_NUMBERS = 2**44  # each stage has this many run numbers of its own
_FIRST_NUMBER = 2**60


class Steady(Experiment):
    """The steady results other than MTSF."""

    share = 2.0

    def __init__(self, sides: Sequence[Outlooks], targets: Sequence[Target], settings: Settings) -> None:
        super().__init__(sides, targets, settings)
        names = [target.measure for target in targets]
        signals = [Signals([system.measures[name] for name in names]) for system in self.systems]
        self.plans = [
            replace(own.plan, states=not side.recurrent) for side, own in zip(sides, signals, strict=True)
        ]
        offsets = [
            own.constants + [m.scheduled("steady", None, False) for m in own.measures] for own in signals
        ]
        self._question = Question(
            [Prospects(*pair) for pair in zip(sides, signals, strict=True)],
            side_by_side([own.weights for own in signals]),
            with_difference(offsets),
            self.unchanged(names),
        )
        self._discrete = any(system.discrete for system in self.systems)
        scales = [side.start.timescales for side in self._question.sides]
        # Beyond this, times are too large for the shortest ones to be added to them accurately.
        self._fine_horizon = 1e10 * min(scale.shortest for scale in scales)
        pace = sum(scale.fastest_pace() for scale in scales) or 1.0
        self._cost = self._least_events()
        self._overhead = 3 * self.start_cost + self.method.pace * 5e-5
        self._earlier: Stage | None = None
        self._stage = self._new_stage(settings.horizon or self._cost / pace, _FIRST_NUMBER)

    def _new_stage(self, horizon: float, first_run: int) -> Stage:
        window = max(1.0, horizon // SLOTS) if self._discrete else horizon / SLOTS
        return Stage(window, first_run, Windows.none(self._question.weights), [Counter() for _ in self.sides])

    def _verdict(self, stage: Stage) -> Verdict:
        return Verdict(stage, self._question, self.settings)

    def next_wave(self, allowance: float) -> Wave | None:
        stage, settings = self._stage, self.settings
        least = min(_LEAST_RUNS, settings.runs or _LEAST_RUNS)
        if settings.horizon is None and stage.runs < least:
            return self._wave(least - stage.runs)
        shortfall = math.inf
        if stage.runs >= least:
            verdict = self._verdict(stage)
            free = settings.horizon is None and (settings.runs is None or stage.runs == least)
            if free and (factor := self._lengthening(verdict)) > 1:
                self._earlier = stage
                self._stage = self._new_stage(stage.horizon * factor, stage.first_run + _STAGE_NUMBERS)
                self._cost *= factor
                return self._wave(least)
            shortfall = float(verdict.shortfall[~self._question.asked(verdict.unfit)].max(initial=0.0))
        if stage.runs >= least and not shortfall:
            least = 0  # all is certain, or beyond the help of more runs
        # Twice the runs that chose the length, so that the luck which ended the search counts for less.
        count = self.more_runs(stage.runs, shortfall, 2 * least, self._cost + self._overhead, allowance)
        return self._wave(count) if count else None

    def _wave(self, count: int) -> Wave:
        stage = self._stage
        first = stage.first_run + stage.runs
        survey = partial(long_runs, self.plans, stage.window, self._discrete, self._question.weights)
        return Wave(survey, range(first, first + count), self._cost, self._overhead)

    def _lengthening(self, verdict: Verdict) -> float:
        """By what factor to lengthen the runs, within what the time allowed can be expected to pay for."""
        stage, settings = self._stage, self.settings
        events = max(stage.events / stage.runs, 1.0)
        seconds = DEFAULT_SECONDS if settings.max_seconds is None else settings.max_seconds
        affordable = self.method.pace * seconds / (events * _LEAST_RUNS)
        step = max(8.0, self._least_events() / max(events, 10.0))
        longest = 2.0**52 if self._discrete else 1e200
        needed = min(self._needed(verdict, step), affordable / 2, longest / stage.horizon)
        if verdict.fixed.all():
            return needed if needed >= 1.5 else 1.0
        # Longer runs are worth having anyway, while they are cheap: they outlast what no test has found.
        wanted = self._least_events() / events
        if settings.runs is None:
            shortfall = verdict.shortfall[self._question.asked(verdict.gains_by_length)].max(initial=0.0)
            wanted = max(wanted, min(float(shortfall) ** 2 * stage.runs / _LEAST_RUNS / 4, affordable / 32))
        wanted = min(wanted, step, affordable / 4, self._fine_horizon / stage.horizon)
        return max(needed, wanted) if needed >= 1.5 or wanted >= 2.5 else 1.0

    def _needed(self, verdict: Verdict, step: float) -> float:
        if (verdict.unfit & verdict.too_short).any():
            return step
        biased = self._question.asked(verdict.bias > verdict.noise / 2) & (verdict.shortfall > 1)
        if not verdict.too_short.any() and not biased.any():
            return 1.0
        memory = float(verdict.memory[verdict.too_short].max(initial=0.0))
        return min(step, max(3.0, 1.2 * AMPLE * memory / self._stage.burn_in))

    def _least_events(self) -> float:
        """Runs with no chance in them show their flaws only by their length, so they get more."""
        foregone = all(side.onset_of_chance[0] == math.inf for side in self.sides)
        usual = 1000.0 if self.settings.runs else max(500.0, self.method.pace * 0.001)
        return usual * len(self.sides) * (4 if foregone else 1)

    def absorb(self, tally: LongRuns) -> None:
        stage = self._stage
        stage.windows += tally.windows
        stage.runs += tally.runs
        stage.events += tally.events
        for side, seen, trails in zip(self._question.sides, stage.seen, tally.trails, strict=True):
            for (trail, still), count in trails.items():
                seen[side.standings(trail, still)] += count
        self._cost = stage.events / stage.runs
        self.runs = self._best.runs

    @property
    def _best(self) -> Stage:
        """The last stage, unless it was stopped before it had more to say than the one before."""
        stage, earlier = self._stage, self._earlier
        if earlier and (stage.runs < min(10, earlier.runs) or 2 * stage.watched < earlier.watched):
            return earlier
        return stage

    @property
    def horizon(self) -> float:
        return self._best.horizon

    def estimates(self) -> list[list[Estimate]]:
        verdict, width = self._verdict(self._best), len(self.targets)
        return [
            list(map(verdict.estimate, range(cell, len(self._question.same), width))) for cell in range(width)
        ]
