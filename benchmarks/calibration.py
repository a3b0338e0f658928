"""How often the 95% intervals cover the exact value, over 400 seeds, for each kind of result.

Each run is an ordinary call that stops by itself at a precision, so the stopping rule is tested too. The
target is 92% to 98%. Chance alone puts a right interval outside that about once in a hundred figures.
"""

import argparse
import math
from functools import partial

import repairsim as rs
from repairsim.model.results import Target
from repairsim.sim.parallel import pool
from repairsim.sim.settings import Settings
from repairsim.sim.simulation import simulate_targets

TIMES = {"standby-weather": 0.5, "warranty-pm": 100, "three-stage": 40, "warm-standby-discrete": 2}
PRECISION = {"fast": 0.05, "simpy": 0.25}


def kinds(t):
    return {
        "steady": Target("unavailability", "steady"),
        "steady count": Target("outages", "steady"),
        "steady profit": Target("profit", "steady"),
        "mtsf": Target("mtsf", "steady"),
        "point": Target("unavailability", "point", t),
        "reliability": Target("reliability", "point", t),
        "total": Target("unavailability", "total", t),
        "total count": Target("outages", "total", t),
    }


def rows_for(name, method, seed):
    settings = Settings(method=method, seed=seed, precision=PRECISION[method], max_seconds=60, progress=False)
    return simulate_targets(rs.load(name), list(kinds(TIMES[name]).values()), settings).rows


def coverage(name, method, seeds, workers):
    """For each kind, the share of intervals that cover. A result with no value counts as a miss."""
    exact = rs.solve(name, times=[TIMES[name]])
    truths = [exact.value(*target) for target in kinds(TIMES[name]).values()]
    hits = [0] * len(truths)
    for rows in workers.map(partial(rows_for, name, method), range(seeds)):
        for index, (row, truth) in enumerate(zip(rows, truths, strict=True)):
            hits[index] += row.low <= truth <= row.high and not math.isnan(row.value)
    return [100 * count / seeds for count in hits]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", nargs="+", default=list(PRECISION), choices=PRECISION)
    parser.add_argument("--example", nargs="+", default=list(TIMES), choices=TIMES)
    parser.add_argument("--seeds", type=int, default=400)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    print("| Example | Method | " + " | ".join(kinds(0)) + " |\n" + "| --- " * (2 + len(kinds(0))) + "|")
    figures = []
    with pool(options.workers) as workers:
        for method in options.method:
            for name in options.example:
                found = coverage(name, method, options.seeds, workers)
                print(f"| {name} | {method} | " + " | ".join(f"{x:.1f}" for x in found) + " |", flush=True)
                figures += found
    outside = sum(not 92 <= figure <= 98 for figure in figures)
    print(f"\nmean {sum(figures) / len(figures):.1f}%; {outside} of {len(figures)} outside 92% to 98%")
    return not outside


if __name__ == "__main__":
    raise SystemExit(not main())
