"""Install the peers and run the benchmarks, which print their figures beside the targets and check answers.

python benchmarks/run.py                  all that measure speed, in about ten minutes
python benchmarks/run.py --all            also those that repeat over many seeds, which take much longer
python benchmarks/run.py large_models     only those named

The exit status is 1 if a target was missed or two answers disagreed. Use an idle machine with two cores.
"""

import argparse
import importlib.util
import os
import platform
import shutil
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

HERE = Path(__file__).parent
PEERS = ("repyability", "stormpy")
NEED_PEERS = {"compiled_engine", "large_models"}
OVER_MANY_SEEDS = {"calibration", "false_alarms", "rare_events"}
NOT_BENCHMARKS = {"run", "plain_simpy"}


def install_peers():
    """Into the environment that runs this, with pip or uv."""
    wanted = tomllib.loads((HERE.parent / "pyproject.toml").read_text())["dependency-groups"]["peers"]
    uv = shutil.which("uv", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))
    install = [sys.executable, "-m", "pip", "install"]
    if uv and not importlib.util.find_spec("pip"):
        install = [uv, "pip", "install", "--python", sys.executable]
    for peer in PEERS:
        if not importlib.util.find_spec(peer):
            requirement = next(line for line in wanted if line.startswith(peer))
            print(f"Installing {requirement}", flush=True)
            if subprocess.run([*install, "--quiet", requirement]).returncode:
                print(f"{peer} could not be installed, so the comparisons with it will fail.")


def describe_machine():
    installed = {package.name.lower(): package.version for package in metadata.distributions()}
    versions = [f"{name} {installed[name]}" for name in ("numba", "simpy", *PEERS) if name in installed]
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(", ".join(versions), flush=True)


def main():
    known = sorted({path.stem for path in HERE.glob("*.py")} - NOT_BENCHMARKS)
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument("--all", action="store_true", help="include " + ", ".join(sorted(OVER_MANY_SEEDS)))
    options = parser.parse_args()
    if unknown := set(options.names) - set(known):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}. Choose from {', '.join(known)}")
    names = options.names or [name for name in known if options.all or name not in OVER_MANY_SEEDS]
    if NEED_PEERS & set(names):
        install_peers()
    describe_machine()
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    environment, short = os.environ | one_thread, []
    environment.pop("PYTHONSAFEPATH", None)  # the scripts import each other
    for name in names:
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, HERE / f"{name}.py"], env=environment).returncode:
            short.append(name)
    print(
        f"\nShort of a target, or failed: {', '.join(short)}" if short else "\nNo benchmark reported a miss."
    )
    return 1 if short else 0


if __name__ == "__main__":
    sys.exit(main())
