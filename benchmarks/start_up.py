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


def main() -> bool:
    with tempfile.TemporaryDirectory() as cache:
        # Between them these reach every compiled function: both solvers, plain runs and rare events.
        first_uses = (
            "run standby-weather --runs 20 --times 1",
            "run warm-standby-discrete --method exact",
            "run standby-weather --runs 20 --set alpha0=0 --set lam=1e-7",
        )
        cold, warm = (sum(seconds(command, cache) for command in first_uses) for _ in range(2))
        exact = [seconds(f"run {name} --method exact", cache) for name in (*PAPERS, "pump-station")]
        derived = [seconds(f"formulas {name} {flag}", cache) for name in PAPERS for flag in ("", "--general")]
        figures = [
            ("all compilation", cold - warm, 25),
            ("--help", min(seconds("--help", cache) for _ in range(5)), 0.5),
            ("exact run, slowest", max(exact), 3),
            ("formulas, slowest", max(derived), 20),
        ]
    for label, taken, target in figures:
        print(f"{label:20} {taken:5.2f} s (target: under {target} s)")
    return all(taken < target for _, taken, target in figures)


if __name__ == "__main__":
    sys.exit(not main())
