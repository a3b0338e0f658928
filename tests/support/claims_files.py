"""Small claims files about a unit whose every measure is known in closed form."""

import math
import tomllib

import tomli_w

from repairsim.validation.auditing import audit

UNIT = """
[parameters]
lam = 0.02
mu = 0.5
K0 = 100
K1 = 30
repair_time = "exponential(rate=mu)"

[groups.unit]
failure = "exponential(rate=lam)"
repair = "repair_time"

[measures]
profit = "K0*up - K1*(not up)"
"""

# Two units with a life and a repair that both remember, each with a fitter: no exact method applies, but the
# units are independent, so that the unavailability is (2/(8 + 2))^2.
PAIR = """
[parameters]
life = 8
work = 2

[groups.unit]
count = 2
need = 1
failure = "weibull(shape=2, mean=life)"
repair = "lognormal(mean=work, sd=1)"
"""


def availability(t=math.inf, lam=0.02, mu=0.5):
    return (mu + lam * math.exp(-(lam + mu) * t)) / (lam + mu)


def written(folder, claims, model=UNIT, head=""):
    """A claims file. `claims` is TOML text, or the keys of one claim about availability."""
    if not isinstance(claims, str):
        claims = tomli_w.dumps({"claims": [{"name": "c", "measure": "availability"} | claims]})
    tomllib.loads(model)
    (folder / "unit.toml").write_text(model, encoding="utf-8")
    path = folder / "claims.toml"
    path.write_text(f'model = "unit.toml"\n{head}\n{claims}', encoding="utf-8")
    return path


def finding(folder, model=UNIT, **keys):
    """The finding on one claim."""
    return audit(written(folder, keys, model), max_seconds=math.inf).claims[0]
