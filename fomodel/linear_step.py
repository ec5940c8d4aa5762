"""The linear step [P2] of Frank-Wolfe, and what any method of solving it must give.

    minimise  -A.x + t sum_ij T_ij y_ij   over feasible firms x and commuters y

The paper's method is in `benders`. Derived in book/frank-wolfe.ipynb.
"""

from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from .equilibrium import ExactEquilibrium, Prices
from .model import Model
from .support.checks import Floats
from .transport.matching import match


class LinearStep(Protocol):
    """A way to solve [P2]."""

    shortfall: float  # zero, unless it gave up: then, how far from optimal its answer may be

    def __call__(self, access: Floats) -> tuple[Floats, float]:
        """The best firms x for the rewards A, and the total distance their workers travel."""

    def expect(self, firms: Floats) -> None:
        """A hint, which a method may ignore: the next call asks for the best reply to these."""
        return

    def prices(self) -> Prices:
        """The multipliers of the last solve."""

    def flows(self, firms: Floats) -> csr_array:
        """The least commuting for these firms, from the last solve if that can tell."""

    def review(self, result: ExactEquilibrium) -> ExactEquilibrium:
        """The result, with whatever this method has to add. Raises if the method gave up."""
        return result


def house(model: Model, firms: Floats, method: str = "auto") -> csr_array:
    """The least commuting for these firms: the subproblem (9)."""
    return match(model.city, model.L * firms, model.city.land - firms, method)[0]


def with_firm_bids(
    model: Model, access: Floats, rent: Floats, wage: Floats, profit: float
) -> Prices:
    """Complete the households' bids: where firms outbid them and may move in, rent is theirs."""
    bid = np.where(model.room < model.city.land, 0, access - model.L * wage - profit)
    return Prices(np.maximum(rent, bid), wage, profit)
