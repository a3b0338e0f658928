"""Two models on common random numbers, which makes the interval on their difference narrow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from repairsim.model.model import Model
from repairsim.model.results import Results, Target
from repairsim.sim.campaign import Campaign
from repairsim.sim.settings import Settings


@dataclass(frozen=True, slots=True)
class Paired:
    """The results of each model, and of the second less the first."""

    first: Results
    second: Results
    difference: Results


def simulate_difference(a: Model, b: Model, targets: Sequence[Target], settings: Settings) -> Paired:
    """Simulate both, run for run on the same streams, until `b - a` has the precision asked for.

    A difference near 0 is precise enough once it is known to the square of that precision, relative to `a`.
    """
    campaign = Campaign([a, b], settings.seeded())
    found = campaign.conduct(targets)
    methods = {settings.method: campaign.details()}
    return Paired(
        *(
            Results([found[target][view].row(target, settings.method) for target in targets], methods, model)
            for view, model in enumerate((a, b, b))
        )
    )
