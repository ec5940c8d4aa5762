"""The logit model, in which every firm and household has tastes of its own: book/logit.ipynb.

The model        `model` holds the parameters, and `equilibrium` a result and its certificate,
                 whose flows `commuters` adds up
At given prices  `trips` says where each workplace's staff live, and `market` who goes where
Given A          `clearing` finds the rents, with `response` for its large linear systems
The fixed point  `descent` finds A = D m(A), and `modes` the eigenvectors that guide and test it
Entry point      `solver` serves `solve` and `compare`
"""

from .equilibrium import LogitEquilibrium
from .model import LogitModel

__all__ = ["LogitEquilibrium", "LogitModel"]
