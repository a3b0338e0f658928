"""Small models whose results are known in closed form, for the tests of the studies."""

from pathlib import Path

from repairsim.model.model import Model

AGE_REPLACEMENT = Path(__file__).parents[1] / "reference" / "models" / "age-replacement.toml"
SIMULATED = {"method": "fast", "seed": 1, "runs": 32, "horizon": 20_000.0, "confidence": 0.9999}


def one_unit(**changes):
    """Availability is mu/(lam + mu) under any law of repair with the mean 1/mu."""
    return Model(
        parameters={"lam": 0.1, "mu": 0.5, "price": 20, "wage": 4, "repair": "exponential(rate=mu)"},
        groups={"unit": {"failure": "exponential(rate=lam)", "repair": "repair"}},
        measures={"profit": "price*up - wage*mu"},
    ).set(changes)


def cold_standby(**changes):
    """One unit runs and `spares` wait, with `fitters` to mend them: a birth and death chain."""
    return Model(
        parameters={"lam": 0.2, "mu": 0.5, "spares": 1, "fitters": 1},
        groups={
            "unit": {
                "count": "1 + spares",
                "standby": "spares",
                "failure": "exponential(rate=lam)",
                "repair": "exponential(rate=mu)",
                "crew": "crew",
            }
        },
        crews={"crew": {"size": "fitters"}},
        measures={"profit": "100*up - spares - 1.5*fitters"},
    ).set(changes)


def cold_standby_availability(spares, fitters=1, lam=0.2, mu=0.5):
    weights = [1.0]
    for out in range(1, spares + 2):
        weights.append(weights[-1] * lam / (mu * min(out, fitters)))
    return 1 - weights[-1] / sum(weights)
