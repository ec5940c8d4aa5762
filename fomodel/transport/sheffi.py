"""The paper's way to solve the subproblem: Sheffi's method (4(2)), with a growing radius (4(4)).

The tree and the pivot are those of the tuned path. Only the start and the search differ.
Derived in book/hitchcock.ipynb and book/neighbour-lists.ipynb.
"""

from typing import NamedTuple

import numpy as np

from ..neighbours import Neighbours, neighbour, neighbour_list
from ..space.city import City
from ..support.checks import Floats, Ints
from ..support.progress import tick
from .tree import TOLERANCE, WORK, Links, Tree, kernel, north_west, pivot, plant, set_prices


class Market(NamedTuple):
    """How the origins and destinations of a tree lie in the city."""

    near: Neighbours
    homes: Ints  # the site of each origin
    firm_at: Ints  # the destination at each site, or -1; one more -1 stands for off the grid
    spare: bool  # whether the dummy firm hires


class Stage(NamedTuple):
    """The work done at one search radius."""

    radius: int
    pivots: int
    examined: int  # pairs


def solve(
    city: City, homes: Ints, supply: Ints, firms: Ints, demand: Ints, start: str, grow: bool
) -> tuple[Tree, list[Stage]]:
    """An optimal tree, with costs in diameters. `demand` ends with the dummy firm's."""
    firm_at = np.full(city.size + 1, -1)
    firm_at[firms] = np.arange(len(firms))
    market = Market(neighbour_list(city), homes, firm_at, bool(demand[-1]))

    def cost(i: Ints, j: Ints) -> Floats:
        distance = city.distance(homes[i], firms.take(j, mode="clip")) / city.space.diameter
        return np.where(j < len(firms), distance, 0)

    first = (
        nearest_first(market, supply, demand) if start == "nearest" else north_west(supply, demand)
    )
    tree = plant(len(supply), len(demand), first, cost)

    everyone, stages = len(market.near.dX), []
    inner, radius = 0, 1 if grow else everyone
    while inner < everyone:
        # Look at the new ring alone. Only if it improves anything can nearer links do so again.
        pivots, examined = improve(tree, market, inner, radius, until_first=inner > 0)
        if pivots and inner > 0:
            more, again = improve(tree, market, 0, radius, until_first=False)
            pivots, examined = pivots + more, examined + again
        stages.append(Stage(radius, pivots, examined))
        inner, radius = radius, min(2 * radius, everyone)
    return tree, stages


def nearest_first(market: Market, supply: Ints, demand: Ints) -> Links:
    """Fill links from the shortest up. Homes left over go to the dummy firm."""
    supply, demand = supply.copy(), demand.copy()
    found, count = np.zeros((3, len(supply) + len(demand)), np.int64), 0
    ranks, batch = len(market.near.dX), 1 + WORK // len(supply)
    for r in range(0, ranks, batch):
        count = _fill_links(market, supply, demand, r, min(r + batch, ranks), found, count)
    (i, j, flow), left = found[:, :count], np.flatnonzero(supply)
    dummy = np.full(len(left), len(demand) - 1)
    return np.append(i, left), np.append(j, dummy), np.append(flow, supply[left])


@kernel
def _fill_links(
    market: Market, supply: Ints, demand: Ints, inner: int, outer: int, found: Ints, count: int
) -> int:
    for r in range(inner, outer):
        for i in range(len(supply)):
            if supply[i] > 0:
                Y, X = divmod(market.homes[i], market.near.K1)
                j = market.firm_at[neighbour(market.near, X, Y, r)[0]]
                if j >= 0 and demand[j] > 0:
                    flow = min(supply[i], demand[j])
                    supply[i] -= flow
                    demand[j] -= flow
                    found[0, count], found[1, count], found[2, count] = i, j, flow
                    count += 1
    return count


def improve(
    tree: Tree, market: Market, inner: int, outer: int, until_first: bool
) -> tuple[int, int]:
    """Go round the homes, pivoting on neighbours of rank inner <= r < outer, until none helps.

    Returns the pivots made and the pairs examined.
    """
    homes, batch = len(market.homes), 1 + WORK // (outer - inner)
    visited = quiet = pivots = 0
    while quiet < homes and not (pivots and until_first):
        count = min(batch, homes - quiet)
        made = search(tree, market, visited % homes, count, inner, outer)
        visited += count
        pivots += made
        quiet = 0 if made else quiet + count  # homes in a row that had nothing to gain
        tick("pivots", made)
    return pivots, visited * (outer - inner)


@kernel
def search(tree: Tree, market: Market, first: int, count: int, inner: int, outer: int) -> int:
    """For `count` homes in turn, bring in the best improving link (17). Returns the pivots made."""
    near, price, root = market.near, tree.price, len(tree.price) - 1
    pivots = stale = 0
    for turn in range(first, first + count):
        i = turn % tree.origins
        Y, X = divmod(market.homes[i], near.K1)
        lowest, entering, cost = -TOLERANCE - price[i], -1, 0.0
        if market.spare and lowest > 0:  # the dummy firm pays nothing and costs nothing to reach
            lowest, entering = 0.0, root
        for r in range(inner, outer):
            site, distance = neighbour(near, X, Y, r)
            j = tree.origins + market.firm_at[site]
            if j >= tree.origins and distance - price[j] < lowest:
                lowest, entering, cost = distance - price[j], j, distance
        if entering >= 0:
            pivots += pivot(tree, i, entering, cost)
            stale += outer - inner
        if stale > root:  # setting prices now costs no more than the searches it follows
            set_prices(tree)
            stale = 0
    set_prices(tree)
    return pivots
