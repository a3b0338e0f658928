"""What a second worker gains, for the same seed and the same work. It needs two idle cores.

The time is `seconds` of `methods`: wall time without start-up and compilation. The best of three is taken.
"""

import time

import repairsim as rs

WORK = {"fast": {"runs": 256, "horizon": 3e4}, "simpy": {"runs": 64, "horizon": 1e3}}
TARGET = 1.7


def timed(method, workers):
    began = time.perf_counter()
    results = rs.simulate("standby-weather", method=method, seed=1, workers=workers, **WORK[method])
    return results.methods[method]["seconds"], time.perf_counter() - began, repr(results.rows)


def main():
    met = True
    for method in WORK:
        trials = [(timed(method, 1), timed(method, 2)) for _ in range(3)]
        one, two = map(min, zip(*trials, strict=True))
        same = len({rows for pair in trials for *_, rows in pair}) == 1
        first_call = trials[0][1][1] - trials[0][1][0]
        print(
            f"{method:6} 1 worker {one[0]:.2f} s, 2 workers {two[0]:.2f} s: {one[0] / two[0]:.2f} times "
            f"(target: at least {TARGET}); start-up {first_call:.1f} s; same results: {same}"
        )
        met &= same and one[0] / two[0] >= TARGET
    return met


if __name__ == "__main__":
    raise SystemExit(not main())
