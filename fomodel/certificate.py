"""How far an answer is from satisfying the model, judged from its flows and prices alone.

These are the Karush-Kuhn-Tucker conditions: feasibility, no choice better than those made, and
complementary slackness. Derived in book/formulation.ipynb.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .space.city import City
from .support.checks import Floats, NotConverged

LIMIT = 1e-6  # no answer with a larger violation is returned


@dataclass(frozen=True)
class Certificate:
    """The largest violation of each condition, over all sites and all pairs.

    Amounts count relative to the largest at one site, and prices relative to the largest
    commuting cost plus the largest gain from interaction. Where an amount or a price gap must
    vanish, the violation is the smaller of the two.

    Attributes:
        feasibility: Land, labour and the number of firms; nothing negative.
        households: Condition (1): no home and job beat those chosen.
        firms: Condition (2): no site beats those chosen.
        land: Rent is never negative, and is zero on vacant land.
    """

    feasibility: float
    households: float
    firms: float
    land: float

    @property
    def worst(self) -> float:
        """The largest of the four."""
        return float(np.max([self.feasibility, self.households, self.firms, self.land]))


def largest(*violations: Any) -> float:
    return float(np.max([np.max(v, initial=0.0) for v in violations]))  # keeps a NaN


def complementary(amount: Floats, gap: Floats) -> float:
    """The violation of: gap >= 0, and amount or gap is zero."""
    return largest(-gap, np.minimum(amount, gap))


def certify_commuting(
    city: City,
    jobs: Floats,
    housing: Floats,
    flows: csr_array,
    rent: Floats,
    wage: Floats,
    t: float,
    mass: float,
    money: float,
) -> Certificate:
    """Check flows and prices, for households of utility zero. `mass` and `money` are the scales."""
    trips = flows.tocoo()
    vacant, unfilled = (housing - flows.sum(axis=1)) / mass, (jobs - flows.sum(axis=0)) / mass
    rent, wage, t = rent / money, wage / money, t / money
    loss = t * city.distance(trips.row, trips.col) + rent[trips.row] - wage[trips.col]
    outbid = city.space.best_offer(t, wage, floor=rent) - rent
    return Certificate(
        feasibility=largest(-vacant, np.abs(unfilled), -trips.data / mass),
        households=largest(complementary(trips.data / mass, loss), outbid),
        firms=0.0,
        land=complementary(vacant, rent),
    )


def require(result: Any) -> None:
    """Refuse to hand over a result that its certificate does not support."""
    if not result.certificate.worst <= LIMIT:
        raise NotConverged(
            f"the answer fails its check ({result.certificate}); the input may span more orders "
            "of magnitude than double precision resolves",
            result,
        )
