"""The yardstick: wearing-pumps.toml as one would write it by hand in SimPy, with nothing to spare.

Three pumps, of which two must run, wear out by a Weibull law and wait for one fitter. An event is a failure
or a finished repair, as in repairsim's own count.
"""

import random
import time

import simpy


def simulate(horizon, *, crew=True, seed=1):
    """Returns the number of events and the unavailability."""
    env, rng = simpy.Environment(), random.Random(seed)
    fitter = simpy.Resource(env, capacity=1)
    events, running, down_time, went_down = 0, 3, 0.0, 0.0

    def pump():
        nonlocal events, running, down_time, went_down
        while True:
            yield env.timeout(rng.weibullvariate(1000, 1.5))
            events += 1
            running -= 1
            if running == 1:
                went_down = env.now
            if crew:
                with fitter.request() as turn:
                    yield turn
                    yield env.timeout(rng.lognormvariate(2, 0.8))
            else:
                yield env.timeout(rng.lognormvariate(2, 0.8))
            events += 1
            running += 1
            if running == 2:
                down_time += env.now - went_down

    for _ in range(3):
        env.process(pump())
    env.run(until=horizon)
    return events, down_time / horizon


def events_a_second(horizon=2e7, *, crew=True):
    began = time.process_time()
    events, _ = simulate(horizon, crew=crew)
    return events / (time.process_time() - began)


if __name__ == "__main__":
    print(f"plain SimPy script: {events_a_second():,.0f} events a second")
