"""How far an answer is from satisfying the model, judged from its flows and prices alone.

These are the Karush-Kuhn-Tucker conditions: feasibility, no choice better than those made, and
complementary slackness. Derived in book/formulation.ipynb.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from .space.city import City
from .support.checks import Floats

LIMIT = 1e-6  # no answer with a larger violation is returned
OUT_OF_SCALE = 1e4  # a distance or a cost this many times the rest may be why a check fails


@dataclass(frozen=True)
class Certificate:
    """The largest violation of each condition, over all sites and all pairs.

    Amounts count relative to the largest at one site, and prices relative to the answer's own
    costs and gains: the cost of its longest commute plus its largest gain from interaction. Where
    an amount or a price gap must vanish, the violation is the smaller of the two.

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


def largest(*violations: Floats | float) -> float:
    return float(np.max([np.max(v, initial=0.0) for v in violations]))  # keeps a NaN


def complementary(amount: Floats, gap: Floats) -> float:
    """The violation of: gap >= 0, and amount or gap is zero."""
    return largest(-gap, np.minimum(amount, gap))


def longest_trip(city: City, flows: csr_array, mass: float) -> float:
    """The longest trip that anyone makes. A flow too slight for the check to see does not count."""
    trips = flows.tocoo()
    lengths = city.distance(trips.row, trips.col)
    return float(lengths.max(where=(trips.data > LIMIT * mass) & (lengths < np.inf), initial=0))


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
    cost = t * city.distance(trips.row, trips.col)
    loss = cost + rent[trips.row] - wage[trips.col]
    used = trips.data / mass * np.maximum(cost, 1)  # a slight flow matters if it is dear enough
    outbid = city.space.best_offer(t, wage, floor=rent) - rent
    return Certificate(
        feasibility=largest(-vacant, np.abs(unfilled), -trips.data / mass),
        households=largest(complementary(used, loss), outbid),
        firms=0.0,
        land=complementary(vacant, rent),
    )


def far_point(city: City) -> str | None:
    """Name any site so far from the others that rounding swamps the distances between them."""
    if city.shape or city.costs is not None:
        return None
    away = np.abs(city.xy - np.quantile(city.xy, 0.5, axis=0, method="lower")).max(axis=1)
    if not away.any():
        return None
    far = np.flatnonzero(away > OUT_OF_SCALE * np.quantile(away[away > 0], 0.25, method="lower"))
    if len(far) == 0:
        return None
    x, y = city.xy[away.argmax()]
    return (
        f"the position of {city.name(far)} is as far out as ({x:.6g}, {y:.6g}), so rounding swamps "
        'the other distances; if it stands for "no data", correct it or leave the site out'
    )
