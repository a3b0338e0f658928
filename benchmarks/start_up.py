"""How long a user waits: for the first compilation, for `--help`, for an exact run and for `formulas`."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time

PAPERS = (
    "warranty-pm",
    "warranty-degradation",
    "three-stage",
    "standby-warranty",
    "standby-weather",
    "warm-standby-discrete",
)


def seconds(command: str, cache: str) -> float:
    began = time.perf_counter()
    words = [sys.executable, "-m", "repairsim", *command.split()]
    subprocess.run(words, check=True, capture_output=True, env=os.environ | {"NUMBA_CACHE_DIR": cache})
    return time.perf_counter() - began


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        # Between them these reach every compiled function: both solvers, plain runs and rare events.
        first_uses = (
            "run standby-weather --runs 20 --times 1",
            "run warm-standby-discrete --method exact",
            "run standby-weather --runs 20 --set alpha0=0 --set lam=1e-7",
        )
        cold, warm = (sum(seconds(command, cache) for command in first_uses) for _ in range(2))
        print(f"all compilation           {cold - warm:5.2f} s  (target 25)")
        quickest = min(seconds("--help", cache) for _ in range(5))
        print(f"--help                    {quickest:5.2f} s  (target 0.5)")
        slowest = max(seconds(f"run {name} --method exact", cache) for name in (*PAPERS, "pump-station"))
        print(f"exact run, slowest        {slowest:5.2f} s  (target 3)")
        slowest = max(
            seconds(f"formulas {name} {flag}", cache) for name in PAPERS for flag in ("", "--general")
        )
        print(f"formulas, slowest         {slowest:5.2f} s  (target 20)")


if __name__ == "__main__":
    main()
