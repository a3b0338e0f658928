"""The compiled engine beside RePyability's numba engine, a plain SimPy script and our own SimPy engine.

Ours is timed through `simulate`, estimators and all. An event is a failure, a finished job or a transition.
Times are CPU times on one core, without compilation: the best of five turns, in which the rivals alternate.
"""

import math
import resource
import subprocess
import sys
import time
from pathlib import Path
from statistics import NormalDist

import plain_simpy

import repairsim as rs

PUMPS = Path(__file__).parents[1] / "tests/reference/models/wearing-pumps.toml"
PAPERS = "standby-warranty standby-weather three-stage warm-standby-discrete warranty-degradation warranty-pm"
TURNS = 5
RUNS = 32
SURE = 0.9999


def pumps():
    """Units as (Weibull shape and scale, lognormal mu and sigma)."""
    return [(1.5, 1000, 2, 0.8)] * 3


def plant(size):
    """Unlike units, which together fail about as often whatever their number."""
    return [
        (1.2 + x, 10 * size * (1 + x), 2 + 0.3 * x, 0.5 + 0.3 * x) for x in (i / size for i in range(size))
    ]


def group(shape, scale, mu, sigma):
    return {
        "failure": f"weibull(shape={shape}, scale={scale})",
        "repair": f"lognormal(mu={mu}, sigma={sigma})",
    }


def plant_model(size):
    """It is up while at most three units are out."""
    groups = {f"u{i}": group(*unit) | {"crew": "fitters"} for i, unit in enumerate(plant(size))}
    up = " + ".join(f"{name}.running" for name in groups) + f" >= {size - 3}"
    return rs.Model(groups=groups, crews={"fitters": {"size": 3}}, up=up)


class Ours:
    """Calling it gives events a second, and leaves the unavailability and its standard error in `answer`."""

    def __init__(self, model, events, method="fast"):
        self.model, self.method = model, method
        self.measures = list(model.system.measures)
        self.horizon = 1000
        while (made := self._simulate().methods[method]["events"]) < events / 100:
            self.horizon *= 4
        self.horizon = round(self.horizon * events / made)

    def _simulate(self):
        options = {"method": self.method, "runs": RUNS, "horizon": self.horizon, "confidence": SURE}
        return rs.simulate(self.model, measures=self.measures, seed=1, progress=False, **options)

    def __call__(self):
        began = time.process_time()
        results = self._simulate()
        seconds, row = time.process_time() - began, results.row("unavailability")
        self.answer = row.value, (row.high - row.low) / 2 / NormalDist().inv_cdf((1 + SURE) / 2)
        return results.methods[self.method]["events"] / seconds


class Repyability:
    """The same for RePyability, with its variance reduction and its curve over time turned off."""

    def __init__(self, units, need, crews, horizon):
        import surpyval
        from repyability import RepairableRBD

        self.lives = [scale * math.gamma(1 + 1 / shape) for shape, scale, _, _ in units]
        parts = {
            number: {
                "reliability": surpyval.Weibull.from_params([scale, shape]),
                "repairability": surpyval.LogNormal.from_params([mu, sigma]),
            }
            for number, (shape, scale, mu, sigma) in enumerate(units)
        }
        edges = [edge for number in parts for edge in (("in", number), (number, "out"))]
        self.diagram = RepairableRBD(edges, parts, k={"out": need}, repair_crews=crews)
        self.horizon = horizon
        self._simulate(2)

    def _simulate(self, runs):
        plain = {"control_variate": False, "conditional": False, "curve_points": 2}
        return self.diagram.availability(self.horizon, mc_samples=runs, seed=1, engine="numba", **plain)

    def __call__(self):
        began = time.process_time()
        result = self._simulate(100)
        seconds, interval = time.process_time() - began, result.mean_availability_interval()
        self.answer = 1 - interval.estimate, interval.standard_error
        # It does not count events. Each mean life of a unit's up time is one failure and one repair.
        return sum(2 * result.node_uptime[number] / life for number, life in enumerate(self.lives)) / seconds


def best_of(*rivals):
    return [
        max(speeds) for speeds in zip(*([rival() for rival in rivals] for _ in range(TURNS)), strict=True)
    ]


def compare(label, ours, theirs, target):
    met = ours / theirs >= target
    print(
        f"{label:56} {ours / 1e6:7.2f} {theirs / 1e6:7.2f} {ours / theirs:7.1f} {target:7g}"
        + ("" if met else "  missed"),
        flush=True,
    )
    return met


def agree(ours, theirs):
    (one, one_error), (other, other_error) = ours.answer, theirs.answer
    same = abs(one - other) < 4 * math.hypot(one_error, other_error)
    print(f"  unavailability {one:.4e} and {other:.4e}: {'they agree' if same else 'THEY DISAGREE'}")
    return same


def wearing_pumps():
    alone = rs.Model(groups={"pump": group(*pumps()[0]) | {"count": 3, "need": 2}})
    for name, model, crews in (("wearing-pumps", rs.load(PUMPS), 1), ("wearing-pumps, no crew", alone, None)):
        ours, peer = Ours(model, 2e7), Repyability(pumps(), 2, crews, 5e6)
        speeds = best_of(ours, peer, lambda crew=crews: plain_simpy.events_a_second(crew=bool(crew)))
        yield compare(f"{name} / RePyability", speeds[0], speeds[1], 2)
        yield agree(ours, peer)
        yield compare(f"{name} / plain SimPy script", speeds[0], speeds[2], 50)


def paper_systems():
    for name in PAPERS.split():
        model = rs.load(name)
        yield compare(f"{name} / our SimPy engine", *best_of(Ours(model, 1e7), Ours(model, 1e5, "simpy")), 50)


def large_plants():
    # As many events for each unit in both, so that setting a plant up weighs the same in each.
    small, large = Ours(plant_model(100), 8e6), Ours(plant_model(1000), 8e7)
    peer = Repyability(plant(100), 97, 3, 2e5)
    speeds = best_of(small, peer, large)
    yield compare("100 unlike units, 3 crews / RePyability", speeds[0], speeds[1], 1)
    yield agree(small, peer)
    yield compare("1,000 unlike units / 100 unlike units", speeds[2], speeds[0], 0.5)
    for horizon in ("1e5", "1e7"):
        peak = float(subprocess.check_output([sys.executable, __file__, "--memory", horizon]))
        print(f"1,000 unlike units, horizon {horizon}: {peak:.0f} MB at the peak (target: under 500)")
        yield peak < 500


def peak_megabytes(horizon):
    rs.simulate(plant_model(1000), measures=["availability"], runs=RUNS, horizon=horizon, progress=False)
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, `ru_maxrss` would include the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main():
    print(f"{'million events a second':56} {'ours':>7} {'rival':>7} {'ratio':>7} {'target':>7}")
    return all([*wearing_pumps(), *paper_systems(), *large_plants()])


if __name__ == "__main__":
    if sys.argv[1:2] == ["--memory"]:
        print(peak_megabytes(float(sys.argv[2])))
    else:
        raise SystemExit(not main())
