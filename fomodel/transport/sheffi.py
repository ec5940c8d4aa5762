"""The paper's way to solve the subproblem: Sheffi's method (4(2)), with a growing radius (4(4)).

The paper fixes the start and the radius. It leaves open which improving link enters: here the homes
take turns, in a scattered order, and each brings in its best link. Prices are set again only now
and then. Derived in book/hitchcock.ipynb and book/neighbour-lists.ipynb.
"""

from typing import NamedTuple

import numpy as np

from ..neighbours import Neighbours, neighbour, neighbour_list
from ..space.city import City
from ..support.checks import Floats, Ints
from ..support.progress import tick
from .plan import Nodes, Plan
from .scan import Ring, WageMap, best_off_grid, best_on_grid, ring, wage_map
from .tree import TOLERANCE, WORK, Links, Tree, kernel, lean, north_west, pivot, plant, set_prices

GOLDEN = (5**0.5 - 1) / 2  # its multiples, modulo 1, spread out more evenly than any other's
OVERHEAD = 20  # what it costs to try a link at all, in steps along a cycle
PATIENCE = 0.3  # steps per node wasted on links that no longer improve, before prices are set again


class Layout(NamedTuple):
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


def plan(city: City, supply: Floats, demand: Floats, grow: bool, start: str = "nearest") -> Plan:
    """`solve`, from and to amounts per site."""
    nodes = Nodes.of(supply, demand)
    tree, _ = solve(city, nodes.homes, nodes.supply, nodes.firms, nodes.demand, start, grow)
    return nodes.plan(tree, city.size)


def solve(
    city: City, homes: Ints, supply: Ints, firms: Ints, demand: Ints, start: str, grow: bool
) -> tuple[Tree, list[Stage]]:
    """An optimal tree, with costs in diameters. `demand` ends with the dummy firm's."""
    firm_at = np.full(city.size + 1, -1)
    firm_at[firms] = np.arange(len(firms))
    layout = Layout(neighbour_list(city), homes, firm_at, bool(demand[-1]))

    def cost(i: Ints, j: Ints) -> Floats:
        distance = city.distance(homes[i], firms.take(j, mode="clip")) / city.space.diameter
        return np.where(j < len(firms), distance, 0)

    first = (
        nearest_first(layout, supply, demand) if start == "nearest" else north_west(supply, demand)
    )
    tree = plant(len(supply), len(demand), first, cost)

    wages = wage_map(layout.near, homes, firm_at)
    everyone, stages = len(layout.near.dX), []
    inner, radius = 0, 1 if grow else everyone
    while inner < everyone:
        # Look at the new ring alone. Only if it improves anything can nearer links do so again.
        pivots, examined = improve(tree, layout, wages, inner, radius)
        if pivots and inner > 0:
            more, again = improve(tree, layout, wages, 0, radius)
            pivots, examined = pivots + more, examined + again
        stages.append(Stage(radius, pivots, examined))
        inner, radius = radius, min(2 * radius, everyone)
    return tree, stages


def nearest_first(layout: Layout, supply: Ints, demand: Ints) -> Links:
    """Fill links from the shortest up. Homes left over go to the dummy firm."""
    supply, demand = supply.copy(), demand.copy()
    found, count = np.zeros((3, len(supply) + len(demand)), np.int64), 0
    ranks, batch = len(layout.near.dX), 1 + WORK // len(supply)
    for r in range(0, ranks, batch):
        count = _fill_links(layout, supply, demand, r, min(r + batch, ranks), found, count)
    (i, j, flow), left = found[:, :count], np.flatnonzero(supply)
    dummy = np.full(len(left), len(demand) - 1)
    return np.append(i, left), np.append(j, dummy), np.append(flow, supply[left])


@kernel
def _fill_links(
    layout: Layout, supply: Ints, demand: Ints, inner: int, outer: int, found: Ints, count: int
) -> int:
    waiting = np.flatnonzero(supply)
    Y, X = np.divmod(layout.homes, layout.near.K1)
    for r in range(inner, outer):
        for i in waiting:
            j = layout.firm_at[neighbour(layout.near, X[i], Y[i], r)[0]]
            if j >= 0 and demand[j] > 0 and supply[i] > 0:
                flow = min(supply[i], demand[j])
                supply[i] -= flow
                demand[j] -= flow
                found[0, count], found[1, count], found[2, count] = i, j, flow
                count += 1
    return count


def improve(tree: Tree, layout: Layout, wages: WageMap, inner: int, outer: int) -> tuple[int, int]:
    """Go round the homes, pivoting on neighbours of rank inner <= r < outer, until none helps.

    In a ring that leaves out the nearest ranks, the first pivot ends the search. Returns the pivots
    made and the pairs examined.
    """
    ranks, homes = ring(layout.near, wages, inner, outer), len(layout.homes)
    # A pivot spoils the prices near its home most, so the next home should be far from it.
    order = np.argsort(np.arange(homes) * GOLDEN % 1)
    batch = 1 + WORK // (outer - inner)
    visited = quiet = pivots = 0
    while quiet < homes and not (pivots and inner > 0):
        turns = order[(visited + np.arange(min(batch, homes - quiet))) % homes]
        made, count = search(tree, layout, wages, ranks, turns)
        visited += count
        pivots += made
        quiet = 0 if made else quiet + count  # homes in a row that had nothing to gain
        tick("pivots", made)
    return pivots, visited * (outer - inner)


@lean
def search(tree: Tree, layout: Layout, wages: WageMap, ranks: Ring, turns: Ints) -> tuple[int, int]:
    """Let these homes bring in their best links. Returns the pivots made and the homes visited.

    Old prices only suggest a link, and the pivot checks it. If no pivot is made, none is old.
    """
    root = len(tree.price) - 1
    pivots = wasted = 0
    post_prices(tree, wages)
    for turn, i in enumerate(turns):
        floor = tree.price[i] + TOLERANCE
        vacate = layout.spare and floor < 0  # the dummy firm pays nothing, and is no distance away
        if len(layout.near.table):
            j, distance = best_off_grid(wages, ranks, layout.near, i, 0.0 if vacate else floor)
        else:
            j, distance = best_on_grid(wages, ranks, i, 0.0 if vacate else floor)
        if j < 0 and not vacate:
            continue
        clock = tree.clock[0]
        if pivot(tree, i, tree.origins + j if j >= 0 else root, distance):
            pivots += 1
            if ranks.inner > 0:
                return pivots, turn + 1
        else:
            wasted += tree.clock[0] - clock + OVERHEAD
        if wasted > PATIENCE * root:
            post_prices(tree, wages)
            wasted = 0
    return pivots, len(turns)


@lean
def post_prices(tree: Tree, wages: WageMap) -> None:
    """Set the prices by (16), and write the wages on the map."""
    set_prices(tree)
    for place in wages.jobs:
        wages.wage[place] = tree.price[tree.origins + wages.firm_at[place]]
