"""Closed forms for the six systems of the five papers, from the papers' own equations, mended.

They share nothing with the solvers or simulators but the laws, and so are a third witness. Each function
takes the parameters of the example of the same name:

    standby_warranty(alpha1=0.02, repair_time="deterministic(10)").availability()
"""

from repairsim.analytic.closed_forms.chaudhary import warm_standby_discrete
from repairsim.analytic.closed_forms.haggag import three_stage
from repairsim.analytic.closed_forms.neeraj import standby_weather
from repairsim.analytic.closed_forms.niwas import warranty_degradation, warranty_pm
from repairsim.analytic.closed_forms.sharma import standby_warranty
from repairsim.analytic.closed_forms.solving import recognise, solve
from repairsim.analytic.closed_forms.system import ClosedForm

__all__ = [
    "ClosedForm",
    "recognise",
    "solve",
    "standby_warranty",
    "standby_weather",
    "three_stage",
    "warm_standby_discrete",
    "warranty_degradation",
    "warranty_pm",
]
