"""An order of sites in which neighbours come together, found from a table of costs alone.

`tiles.tile_order` sorts a run of points along its longer side, and halves it. Without positions,
take two sites a and b that are far apart. By the law of cosines, T_aj^2 - T_bj^2 rises in step
with the position of j along the line from a to b, so sort by that. This is the projection of
FastMap (Faloutsos and Lin, 1995). It reads a few costs for each site, never the whole table.
It gives a table the levels of book/coarse-to-fine.ipynb.
"""

import numpy as np

from ..support.checks import Floats, Ints
from .kinds import Space


def cost_order(space: Space, sites: Ints) -> Ints:
    """These sites, so that every aligned run of 2, 4, 8, ... is compact. Any order is correct."""
    size = 1 << (len(sites) - 1).bit_length()
    while size > 2:
        starts = np.arange(0, len(sites), size)
        from_first = _costs_from(space, sites, starts, size)
        from_a = _costs_from(space, sites, starts + np.nanargmax(from_first, axis=1), size)
        from_b = _costs_from(space, sites, starts + np.nanargmax(from_a, axis=1), size)
        order = starts[:, None] + np.argsort(from_a**2 - from_b**2)  # NaN comes last
        sites, size = sites[order.ravel()[: len(sites)]], size // 2
    return sites


def _costs_from(space: Space, sites: Ints, chosen: Ints, size: int) -> Floats:
    """A row for each run: the costs between its chosen member and the rest, padded with NaN."""
    ends = sites[chosen].repeat(size)[: len(sites)]
    either_way = np.minimum(space.distance(ends, sites), space.distance(sites, ends))
    costs = np.full(len(chosen) * size, np.nan)
    costs[: len(sites)] = np.minimum(either_way, space.diameter)  # no route counts as far
    costs[chosen] = 0
    return costs.reshape(-1, size)
