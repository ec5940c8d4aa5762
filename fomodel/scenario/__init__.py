"""What would change if...? Alter a model, solve it again from its equilibrium, and compare.

Each function here but `compare` returns a changed copy of any model. To change a parameter, use
``dataclasses.replace(model, t=0.002)``.
"""

from ..comparison import Comparison
from ..fitted.comparison import FittedComparison
from .changes import add_line, cap_firms, change_costs, change_land, close_land
from .comparing import compare

__all__ = [
    "Comparison",
    "FittedComparison",
    "add_line",
    "cap_firms",
    "change_costs",
    "change_land",
    "close_land",
    "compare",
]
