"""Large exact models, beside Storm.

n unlike units share one pre-emptive crew, and the system is up while at most two are out: 2**n states. Each
tool, in a fresh process, builds the chain and works out the availability in the long run and at t = 100.
Times are CPU seconds without imports or compilation. Memory is the peak of the whole process, and the part of
that which the model adds to the loaded tool.

    python benchmarks/large_models.py [N ...]
"""

import importlib.util
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HORIZON = 100


def rates(n):
    return [(0.001 * (1 + i / n), 0.1 * (1 + i / (2 * n))) for i in range(n)]


def model(n):
    from repairsim.model.model import Model

    return Model(
        up=" + ".join(f"u{i}.out" for i in range(n)) + " <= 2",
        groups={
            f"u{i}": {"events": {"failure": {"after": f"exponential(rate={failure!r})", "job": f"r{i}"}}}
            for i, (failure, _) in enumerate(rates(n))
        },
        jobs={
            f"r{i}": {"takes": f"exponential(rate={repair!r})", "crew": "crew", "priority": n - i}
            for i, (_, repair) in enumerate(rates(n))
        },
        crews={"crew": {"preemptive": True}},
    )


def prism_program(n):
    """The model as a user of Storm would write it: a module a unit."""
    lines = ["ctmc"]
    for i, (failure, repair) in enumerate(rates(n)):
        first = "".join(f" & x{j}=0" for j in range(i))
        lines += [
            f"module u{i} x{i} : [0..1] init 0;",
            f"[] x{i}=0 -> {failure!r} : (x{i}'=1);",
            f"[] x{i}=1{first} -> {repair!r} : (x{i}'=0);",
            "endmodule",
        ]
    return "\n".join([*lines, f'label "up" = {"+".join(f"x{i}" for i in range(n))} <= 2;'])


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def with_repairsim(n):
    from repairsim.analytic.exact import solve

    solve(model(12), times=[1], measures="availability")  # loads the compiled code
    started, idle = time.process_time(), peak_megabytes()
    found = solve(model(n), times=[HORIZON], measures="availability")
    rows = found.row("availability"), found.row("availability", t=HORIZON)
    seconds = time.process_time() - started
    return seconds, idle, [row.value for row in rows], max((row.high - row.low) / 2 for row in rows)


def with_storm(n):
    import stormpy

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.sm")
        path.write_text(prism_program(n))
        started, idle = time.process_time(), peak_megabytes()
        program = stormpy.parse_prism_program(path, prism_compatibility=True)
    queries = stormpy.parse_properties(f'S=? ["up"]; P=? [F[{HORIZON},{HORIZON}] "up"]', program)
    chain = stormpy.build_model(program, queries)
    values = [stormpy.model_checking(chain, query).get_value(chain.initial_states[0]) for query in queries]
    return time.process_time() - started, idle, values, None


def measure(tool, n):
    done = subprocess.run(
        [sys.executable, __file__, tool, str(n)], capture_output=True, text=True, check=True
    )
    found = json.loads(done.stdout.splitlines()[-1])
    bound = "" if found["bound"] is None else f" ± {found['bound']:.0e}"
    steady, point = found["values"]
    print(
        f"n = {n:<3}{tool:<10}{found['seconds']:7.2f} s{found['megabytes']:7.0f} MB"
        f" ({found['added']:.0f} added)"
        f"   long run {steady:.11f}, at {HORIZON} {point:.11f}{bound}"
    )
    return found


def main(sizes):
    agree = met = True
    subprocess.run(
        [sys.executable, __file__, "repairsim", "3"], stdout=subprocess.DEVNULL, check=True
    )  # compiles
    for n in sizes:
        ours = measure("repairsim", n)
        agree &= ours["bound"] < 1e-9
        if importlib.util.find_spec("stormpy") is None:
            print("       stormpy is not installed, so there is nothing to compare with")
            continue
        theirs = measure("storm", n)
        gap = max(abs(a - b) for a, b in zip(ours["values"], theirs["values"], strict=True))
        agree &= gap < 1e-5  # Storm iterates to 1e-6 by default
        seconds, memory, added = (
            ours[key] / max(theirs[key], 1e-3) for key in ("seconds", "megabytes", "added")
        )
        met &= max(seconds, memory) <= 1
        print(
            f"       ours / Storm's (target: at most 1): time {seconds:.2f}, memory {memory:.2f}, "
            f"added memory {added:.2f}; answers {gap:.0e} apart"
        )
    return 0 if agree and met else 1


if __name__ == "__main__":
    TOOLS = {"repairsim": with_repairsim, "storm": with_storm}
    if sys.argv[1:] and sys.argv[1] in TOOLS:
        seconds, idle, values, bound = TOOLS[sys.argv[1]](int(sys.argv[2]))
        memory = {"megabytes": peak_megabytes(), "added": peak_megabytes() - idle}
        print(json.dumps({"seconds": seconds, "values": values, "bound": bound} | memory))
    else:
        sys.exit(main([int(word) for word in sys.argv[1:]] or [16, 20]))
