"""The logit model, fitted to an observed city, for `scenario` to forecast from.

Derived in book/fitting.ipynb.

The model        `model`, with its two forms in `spillovers` and the open city in `migration`
Its equilibria   `solver` finds them, `stability` tests them, and `equilibrium` certifies them
Large cities     `anderson` accelerates their solves
Estimation       `workforce` matches residents to jobs, `gravity` finds the flows and their decay,
                 and `inference` its standard error
Inversion        `fitting` makes the observed city an equilibrium, which is a `baseline`
Forecasts        `comparison` says who gains from a change
Warnings         `doubts` about the `observed` flows, and `ties` where wages rest on too few of them
"""

from .baseline import Baseline
from .equilibrium import FittedEquilibrium
from .fitting import fit
from .model import FittedModel

__all__ = ["Baseline", "FittedEquilibrium", "FittedModel", "fit"]
