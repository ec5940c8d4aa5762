"""Matching a city's homes to its jobs: net each site, and hand the rest to one of the methods.

By the triangle inequality, a site's own households take its jobs first, so only the excess of one
over the other travels: equation (18). Derived in book/neighbour-lists.ipynb.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..space.city import City
from ..support.checks import Floats
from . import lp, sheffi
from .default import coarse_to_fine
from .plan import DUST, Plan


class Method(NamedTuple):
    """A way to solve the subproblem."""

    solve: Callable[..., Plan]  # from the city, and each site's supply and demand
    nets: bool  # whether it nets each site first, where the distances allow that


METHODS = {
    "auto": Method(coarse_to_fine, nets=True),
    "paper": Method(partial(sheffi.plan, grow=True), nets=True),
    "sheffi": Method(partial(sheffi.plan, grow=False), nets=False),
    "lp": Method(lp.plan, nets=False),
}


def match(
    city: City, jobs: Floats, housing: Floats, method: str = "auto", **options: str
) -> tuple[csr_array, Floats, Floats]:
    """Optimal flows, rents and wages, for input already checked. The method gets the options."""
    solve, nets = METHODS[method]
    if jobs.sum() > housing.sum() * (1 + DUST):
        jobs = jobs * (housing.sum() / jobs.sum())

    local, supply, demand = np.zeros(city.size), housing, jobs
    if nets and city.space.metric:
        # Section 4(3): a site's own households take its jobs first, and only the excess travels.
        local = np.minimum(jobs, housing)
        excess = np.where(np.abs(jobs - housing) > DUST * local, jobs - housing, 0)
        supply, demand = np.maximum(-excess, 0), np.maximum(excess, 0)

    i, j, flow = np.zeros(0, int), np.zeros(0, int), np.zeros(0)
    rent, wage = np.full((2, city.size), np.nan)
    if supply.any() and demand.any():
        # No site can send more than is wanted in all; the cap keeps the unit of flow small.
        supply = np.minimum(supply, 2 * demand.sum())
        demand = demand * min(1, supply.sum() / demand.sum())
        i, j, flow, rent, wage = solve(city, supply, demand, **options)
        rent, wage = rent - np.nanmin(rent), wage - np.nanmin(rent)

    here, diameter = np.flatnonzero(local), city.space.diameter
    ends = np.append(i, here), np.append(j, here)
    flows = csr_array((np.append(flow, local[here]), ends), shape=(city.size, city.size))
    rent, wage = city.space.complete(1 / diameter, rent, wage)
    return flows, rent * diameter, wage * diameter
