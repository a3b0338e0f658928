"""The SimPy engine beside a plain SimPy script on wearing-pumps.toml, and its memory as the horizon grows.

Ours is timed through `simulate`, estimators and all. Times are CPU times, the best of three.
"""

import time
import tracemalloc
from pathlib import Path

import plain_simpy

import repairsim as rs

MODEL = rs.load(Path(__file__).parents[1] / "tests/reference/models/wearing-pumps.toml")
MEASURES = ["availability", "unavailability", "outages"]
TARGET = 0.4


def simulate(horizon, runs):
    return rs.simulate(MODEL, measures=MEASURES, method="simpy", seed=1, runs=runs, horizon=horizon)


def events_a_second():
    began = time.process_time()
    events = simulate(2e6, 10).methods["simpy"]["events"]
    return events / (time.process_time() - began)


def peak_memory(horizon):
    tracemalloc.start()
    simulate(horizon, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main():
    simulate(1e3, 2)
    pairs = [(events_a_second(), plain_simpy.events_a_second()) for _ in range(3)]
    ours, plain = map(max, zip(*pairs, strict=True))
    print(f"SimPy engine  {ours:>10,.0f} events a second")
    print(f"plain script  {plain:>10,.0f} events a second")
    print(f"ratio         {ours / plain:>10.2f} (target: at least {TARGET})")
    peaks = {horizon: peak_memory(horizon) for horizon in (2e6, 2e7)}
    for horizon, peak in peaks.items():
        print(f"peak memory   {peak / 1e6:>10.2f} MB at a horizon of {horizon:,.0f} (target: no growth)")
    return ours / plain >= TARGET and peaks[2e7] < 1.2 * peaks[2e6]


if __name__ == "__main__":
    raise SystemExit(not main())
