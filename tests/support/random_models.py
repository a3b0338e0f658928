"""Small random models that use every feature of the format, with laws that the exact solver takes."""

import random
from itertools import pairwise

from repairsim.model.model import Model


def random_model(seed, *, discrete=None, general=False):
    """Odd seeds are in discrete time. With `general`, the jobs get laws that are not made of phases."""
    return Model(random_keys(seed, discrete=discrete, general=general))


def random_keys(seed, *, discrete=None, general=False):
    return _Author(random.Random(seed), bool(seed % 2) if discrete is None else discrete, general).model()


class _Author:
    def __init__(self, rng, discrete, general):
        self.rng, self.discrete, self.general = rng, discrete, general
        self.phased = 2  # laws with several phases multiply the states
        self.reads, self.counts = [], ["outage"]

    def sometimes(self, chance):
        return self.rng.random() < chance

    def model(self):
        rng = self.rng
        sizes = rng.choice([[], [1], [2], [2], [3], [3], [4], [1, 1], [2, 1], [2, 2]])
        groups = {name: self.group(name, size) for name, size in zip("ab", sizes, strict=False)}
        crews = {name: {"size": rng.choice([1, 1, 1, 1, 2, 2, 0])} for name in "cd"[: rng.randint(1, 2)]}
        jobs = self.jobs(groups, crews)
        crews = {
            name: crew for name, crew in crews.items() if any(j.get("crew") == name for j in jobs.values())
        }
        names = "pq"[: rng.choice([0, 1, 1] if groups else [1, 2])]
        processes = {name: self.process(name) for name in names}
        keys = {"time": "discrete" if self.discrete else "continuous"}
        keys |= {"groups": groups, "jobs": jobs, "crews": crews, "processes": processes}
        self.reads += [f"{name}.open" for name in (*jobs, *crews)]
        if not groups or self.sometimes(0.3):
            keys["up"] = f"{self.condition()} or {'a.up' if groups else 'p.s0'}"
        self.reads += ["up", "up"]
        for crew in crews.values():
            crew["preemptive"] = self.sometimes(0.5)
            self.limit(crew, 0.3)
        self.reads += [f"{name}.active" for name in (*jobs, *crews)]
        for group in groups.values():
            for event in group["events"].values():
                self.limit(event, 0.25)
        for process in processes.values():
            for transition in process["transitions"]:
                self.limit(transition, 0.2)
        self.counts += [f"{name}.visit" for name in crews]
        return keys | {"measures": self.measures()}

    def law(self, mean):
        rng = self.rng
        mean = round(mean * rng.uniform(0.5, 2), 2)
        phased = self.phased > 0 and self.sometimes(0.3)
        self.phased -= phased
        if self.discrete:
            p = round(min(0.9, 0.6 / mean), 2)
            others = [f"negative_binomial(k=2, p={min(0.9, 2 * p)})", f"deterministic({rng.randint(1, 4)})"]
            return rng.choice(others) if phased else f"geometric(p={p})"
        mixed = f"hyperexponential(probabilities=[0.3, 0.7], rates=[{0.5 / mean:.3f}, {2 / mean:.3f}])"
        return rng.choice([f"erlang(k=2, mean={mean})", mixed]) if phased else f"exponential(mean={mean})"

    def job_law(self):
        if not self.general:
            return self.law(1)
        if self.discrete:
            return self.rng.choice(["empirical(values=[1, 2, 5])", "geometric(p=0.5, shift=1)"])
        laws = ["deterministic(0.7)", "uniform(low=0.2, high=1.5)", "weibull(shape=2, mean=1)"]
        return self.rng.choice([*laws, "lognormal(mean=1, sd=0.8)", "deterministic(0)"])

    def condition(self):
        read = self.rng.choice
        return read(
            [f"{read(self.reads)}"] * 2
            + [f"not {read(self.reads)}"] * 2
            + [f"{read(self.reads)} + {read(self.reads)} <= 1", f"({read(self.reads)} or {read(self.reads)})"]
        )

    def limit(self, table, chance):
        if self.sometimes(chance):
            table["while"] = self.condition()

    def group(self, name, size):
        rng = self.rng
        units = [f"{name}{number}" for number in range(size)]
        named, standby = self.sometimes(0.4), rng.randrange(size)
        stages = ["new", "worn"][: rng.randint(1, 2)]
        group = {"units": units} if named else {"count": size}
        group |= {"standby": standby, "need": rng.randint(1, size - standby), "stages": stages, "events": {}}
        group["failback"] = self.sometimes(0.3)
        if self.sometimes(0.25):
            group["switchover"] = self.law(0.5)
        for number in range(rng.randint(1, 3)):
            event = group["events"][f"e{number}"] = {"after": self.law(3)}
            if number == 0 or self.sometimes(0.7):
                event["job"] = rng.choice(["j", "k"])
            if standby and self.sometimes(0.4):
                event["during"] = rng.choice(["standby", "service"] if number else ["service"])
            if named and number and self.sometimes(0.5):
                event["units"] = rng.sample(units, rng.randint(1, size))
            if number and stages[1:] and self.sometimes(0.7):
                event["to"] = rng.choice(stages)
            if number and stages[1:] and self.sometimes(0.4):
                event["stages"] = [rng.choice(stages)]
            if number and self.sometimes(0.3 if "job" in event or "to" in event else 0.7):
                event["stops"] = "to" in event and "job" in event
            self.counts.append(f"{name}.e{number}")
        self.reads += [f"{name}.{word}" for word in ("running", "standby", "starting", "out", "up", *stages)]
        return group

    def jobs(self, groups, crews):
        jobs = {}
        for name in "jk":
            users = [g for g in groups.values() if any(e.get("job") == name for e in g["events"].values())]
            if users:
                job = jobs[name] = {"takes": self.job_law(), "priority": self.rng.randint(0, 1)}
                job["interrupted"] = self.rng.choice(["resume", "restart"])
                self.counts.append(f"{name}.done")
                if self.sometimes(0.8):
                    job["crew"] = self.rng.choice(["c", *crews])
                    self.counts.append(f"{name}.visit")
                if all(group["stages"][1:] for group in users) and self.sometimes(0.4):
                    job["restores"] = "worn"
        return jobs

    def process(self, name):
        rng = self.rng
        states = [f"s{number}" for number in range(rng.randint(2, 4))]
        pairs = list(pairwise(states)) + [(states[-1], "s0")] * self.sometimes(0.75)
        pairs += [(rng.choice(states), rng.choice(states)) for _ in range(rng.randint(0, 2))]
        rng.shuffle(pairs)
        transitions = [self.transition(name, origin, target, states) for origin, target in pairs]
        process = {"start": "s0", "transitions": transitions}
        users = {transition["from"] for transition in transitions if "clock" in transition}
        if users:
            paused = [state for state in states if state not in users and self.sometimes(0.5)]
            law = "negative_binomial(k=2, p=0.5)" if self.discrete else "erlang(k=2, mean=2)"
            process["clocks"] = {"shared": {"after": law, "paused_in": paused}}
        self.reads += [f"{name}.{state}" for state in states] + [f"({name} in (s0, s1))"]
        return process

    def transition(self, process, origin, target, states):
        rng = self.rng
        transition = {"from": origin, "to": target}
        if self.sometimes(0.25):
            transition["to"] = {target: 0.7, rng.choice([s for s in states if s != target]): 0.3}
        if self.sometimes(0.25):
            transition["clock"] = "shared"
        elif self.sometimes(0.5):
            transition["after"] = self.law(2)
        else:
            transition["probability" if self.discrete else "rate"] = round(rng.uniform(0.1, 0.33), 2)
        if self.sometimes(0.5):
            transition["name"] = rng.choice(["x", "y"])
            self.counts.append(f"{process}.{transition['name']}")
        return transition

    def measures(self):
        rng = self.rng
        counts = sorted(set(self.counts))
        measures = {f"level{number}": rng.choice(self.reads) for number in range(3)}
        chosen = rng.sample(counts, min(4, len(counts)))
        measures |= {f"count{number}": f"count({name})" for number, name in enumerate(chosen)}
        measures["mixed"] = f"min(level0, 1) * {rng.choice(self.reads)} + level1**2 / 2"
        measures["profit"] = "10*up - 2*level2 - 3*count0 - since(2)"
        return measures
