"""Matching a city's homes to its jobs: net each site, and hand the rest to one of the methods.

By the triangle inequality, a site's own households take its jobs first, so only the excess of one
over the other travels: equation (18). Derived in book/neighbour-lists.ipynb.
"""

import numpy as np
from scipy.sparse import csr_array

from ..space.city import City
from ..space.ordering import cost_order
from ..space.tiles import tile_order
from ..support.checks import Floats, Ints
from . import dense, lp, multiscale, sheffi
from .tree import links, quantise

DUST = 1e-14  # amounts this small beside their source are left over from rounding


def match(
    city: City, jobs: Floats, housing: Floats, method: str = "auto", start: str = "nearest"
) -> tuple[csr_array, Floats, Floats]:
    """Optimal flows, rents and wages, for input already checked."""
    if jobs.sum() > housing.sum() * (1 + DUST):
        jobs = jobs * (housing.sum() / jobs.sum())

    diameter = city.space.diameter
    local, supply, demand = np.zeros(city.size), housing, jobs
    if method in ("auto", "paper") and city.space.metric:
        # Section 4(3): a site's own households take its jobs first, and only the excess travels.
        local = np.minimum(jobs, housing)
        excess = np.where(np.abs(jobs - housing) > DUST * local, jobs - housing, 0)
        supply, demand = np.maximum(-excess, 0), np.maximum(excess, 0)

    i, j, flow = np.zeros(0, int), np.zeros(0, int), np.zeros(0)
    # Prices in diameters, at the sites that take part.
    rent, wage = np.full(city.size, np.nan), np.full(city.size, np.nan)
    if supply.any() and demand.any():
        # No site can send more than is wanted in all; the cap keeps the unit of flow small.
        supply = np.minimum(supply, 2 * demand.sum())
        demand = demand * min(1, supply.sum() / demand.sum())
        if method != "lp":
            i, j, flow = _by_simplex(city, supply, demand, method, start, rent, wage)
        else:
            if not city.space.metric:  # unlike HiGHS, this names any jobs that cannot be filled
                _by_simplex(city, supply, demand, "auto", start, rent, wage)
            i, j, flow = lp.transport(city, supply, demand, rent, wage)
        rent, wage = rent - np.nanmin(rent), wage - np.nanmin(rent)

    here = np.flatnonzero(local)
    ends = np.append(i, here), np.append(j, here)
    flows = csr_array((np.append(flow, local[here]), ends), shape=(city.size, city.size))
    rent, wage = city.space.complete(1 / diameter, rent, wage)
    return flows, rent * diameter, wage * diameter


def _by_simplex(
    city: City, supply: Floats, demand: Floats, method: str, start: str, rent: Floats, wage: Floats
) -> tuple[Ints, Ints, Floats]:
    """Homes, workplaces and flows. Fills in `rent` and `wage`."""
    s, d, unit = quantise(supply, demand)
    homes, firms = np.flatnonzero(s), np.flatnonzero(d[:-1])
    scale = 1 / city.space.diameter
    tiled = method == "auto" and city.space.metric
    if tiled:
        xy, period = city.space.scaled(scale)
        homes, firms = homes[tile_order(xy[homes])], firms[tile_order(xy[firms])]
    elif method == "auto":
        homes, firms = cost_order(city.space, homes), cost_order(city.space, firms)
    s, d = s[homes], d[np.append(firms, -1)]
    if tiled:
        tree, _ = multiscale.solve(multiscale.Hitchcock(xy[homes], s, xy[firms], d, period))
    elif method == "auto":
        tree, _ = dense.solve(dense.Table(homes, s, firms, d, city=city, scale=scale), unit)
    else:
        tree, _ = sheffi.solve(city, homes, s, firms, d, start, grow=method == "paper")

    i, j, flow = links(tree)
    real = (j < len(firms)) & (flow > DUST * np.minimum(s[i], d[j]))
    rent[homes], wage[firms] = tree.price[: tree.origins], tree.price[tree.origins : -1]
    return homes[i[real]], firms[j[real]], flow[real] * unit
