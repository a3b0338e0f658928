"""Rare-event simulation: how soon `triple-standby` reaches ±5%, and how often the intervals hold the truth.

python benchmarks/rare_events.py [--seeds 400] [--runs 200] [CASE ...]
"""

import argparse
import statistics
import sys
from pathlib import Path

from scipy.stats import binomtest

from repairsim.model.targets import targets
from repairsim.sim.rare.estimation import estimate
from repairsim.sim.settings import Settings
from repairsim.sim.simulation import simulate

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from rare_models import CASES, TRIPLE

FALSE_ALARM = 1e-4  # for each line


def time_to_precision():
    for precision in (0.05, 0.01):
        ran = simulate(TRIPLE, seed=1, precision=precision, progress=False).methods["fast"]
        outcome = f"{ran['seconds']:.2f} s" if ran["converged"] else "not reached"
        print(
            f"triple-standby to ±{precision:.0%}: {outcome}" + (" (target 10 s)" if precision == 0.05 else "")
        )


def calibrate(case, seeds, runs):
    """Print the coverage of each measure, and return whether all of them fit 95%."""
    model, truth = CASES[case]()
    rows = {measure: [] for measure in truth}
    for seed in range(seeds):
        settings = Settings(seed=seed, runs=runs * max(1, len(model.system.groups) // 3), progress=False)
        for row in estimate(model, targets(model, list(truth)), settings).rows:
            rows[row.measure].append(row)
    fits = True
    for measure, found in rows.items():
        if not found:
            print(f"{case:30} {measure:15} {truth[measure]:9.2e}  no interval")
            fits = False
            continue
        covered = sum(row.low <= truth[measure] <= row.high for row in found)
        width = statistics.median(row.high / row.value - 1 for row in found)
        fit = binomtest(covered, len(found), 0.95).pvalue > FALSE_ALARM
        fits &= fit
        print(
            f"{case:30} {measure:15} {truth[measure]:9.2e} {width:7.1%} {len(found):9} "
            f"{covered / len(found):9.1%}{'' if fit else '  not 95%'}",
            flush=True,
        )
    return fits


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help="words from the names of the cases to run")
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--runs", type=int, default=200)
    options = parser.parse_args()
    time_to_precision()
    print(f"{'system':30} {'measure':15} {'truth':>9} {'±':>7} {'intervals':>9} {'covered':>9}  (target 95%)")
    cases = [case for case in CASES if any(word in case for word in options.cases or [""])]
    fits = [calibrate(case, options.seeds, options.runs) for case in cases]
    return 0 if all(fits) else 1


if __name__ == "__main__":
    sys.exit(main())
