"""How often `validate` says that correct methods disagree, beside the rate that it states.

Few runs make the intervals rough, which is where the stated rate is hardest to keep.
"""

import sys
from collections import Counter

from repairsim.model.catalogue import examples
from repairsim.validation.validating import validate

RATE = 0.01


def main(seeds: int) -> None:
    print(f"{'model':24}{'runs':>6}{'alarms':>8}{'at most':>9}  raised by")
    for name in examples():
        for runs in (30, 300):
            alarms, raised = 0, Counter()
            for seed in range(seeds):
                found = validate(name, method="exact,fast", seed=seed, runs=runs, false_alarm=RATE)
                odd = [f"{one.measure} ({one.kind})" for one in found.agreement if one.verdict == "disagree"]
                alarms += bool(odd)
                raised.update(odd)
            print(f"{name:24}{runs:>6}{alarms:>8}{RATE * seeds:>9.1f}  {dict(raised.most_common(3)) or ''}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
