"""How long `repairsim report` takes for each example, as a whole command."""

import subprocess
import sys
import tempfile
from functools import partial
from timeit import timeit

import repairsim as rs

TARGET = 30


def write_report(example: str, folder: str) -> None:
    command = [sys.executable, "-m", "repairsim", "report", example, "-o", "report.html", "--seed", "1"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_report("pump-station", folder)  # the first may have to compile
        slowest = 0.0
        for example in sys.argv[1:] or rs.examples():
            seconds = timeit(partial(write_report, example, folder), number=1)
            print(f"report, {example}: {seconds:.1f} s (target: under {TARGET} s)", flush=True)
            slowest = max(slowest, seconds)
    sys.exit(slowest >= TARGET)
