"""The speed of `fit` and `sweep`, each timed as a whole command, start-up included."""

from __future__ import annotations

import datetime
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROWS = 100_000


def write_log(path: Path) -> None:
    """Work orders with distinct times, day-first dates, decimal commas, and a third marked as censored."""
    rng = np.random.default_rng(1)
    first = datetime.datetime(2015, 1, 1)
    lines = ["order;opened;closed;hours;status"]
    starts, lengths, ended = (
        np.sort(rng.uniform(0, 80_000, ROWS)),
        rng.lognormal(1, 0.8, ROWS),
        rng.random(ROWS) > 1 / 3,
    )
    for order, (start, hours, status) in enumerate(zip(starts, lengths, ended, strict=True)):
        opened, closed = (
            f"{first + datetime.timedelta(hours=t):%d.%m.%Y %H:%M:%S}" for t in (start, start + hours)
        )
        lines.append(f"{order};{opened};{closed};{f'{hours:.6f}'.replace('.', ',')};{status:d}")
    path.write_text("\n".join(lines))


def best_of_two(*arguments: str) -> float:
    """The first run may have to compile."""
    seconds = []
    for _ in range(2):
        began = time.perf_counter()
        subprocess.run([sys.executable, "-m", "repairsim", *arguments], check=True, capture_output=True)
        seconds.append(time.perf_counter() - began)
    return min(seconds)


def main() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "log.csv"
        write_log(log)
        cases = [
            (f"fit, {ROWS:,} work orders", 15, ["fit", str(log), "--start", "opened", "--end", "closed"]),
            (
                f"fit, {ROWS:,} durations, a third censored",
                15,
                ["fit", str(log), "--column", "hours", "--censored", "status=0"],
            ),
        ]
        for model, name in (("warranty-degradation", "lam1"), ("standby-weather", "theta")):
            arguments = ["sweep", model, "--vary", f"{name}=0.001:1:0.001", "--format", "csv"]
            cases.append((f"sweep, 1,000 points of {model}", 3, arguments))
        met = True
        for label, target, arguments in cases:
            seconds = best_of_two(*arguments)
            print(f"{label}: {seconds:.2f} s (target: under {target} s)")
            met &= seconds < target
    return met


if __name__ == "__main__":
    sys.exit(not main())
