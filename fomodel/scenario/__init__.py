"""What would change if...? Alter a model, solve it again from its equilibrium, and compare.

Changes       `changes` makes the new model, with `sites` and `costs` to read what the user gives
Comparisons   `comparison`, which leaves the work to `exact`, `logit` or `fitted`, by the model
"""

from .changes import add_line, cap_firms, change_costs, change_land, close_land
from .comparison import Comparison, compare

__all__ = [
    "Comparison",
    "add_line",
    "cap_firms",
    "change_costs",
    "change_land",
    "close_land",
    "compare",
]
