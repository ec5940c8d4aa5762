"""The tuned path: the network simplex method, coarse to fine.

Merge neighbours in pairs and solve that problem first. Its flows, shared out, are the start, and
its links suggest a shortlist. Pivot on the shortlist; search all pairs for links to add; repeat.
The search that finds none is the proof of optimality.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import Floats, Ints
from ..city import separation
from ..progress import tick
from .tiles import cheapest
from .tree import TOLERANCE, WORK, Links, Tree, kernel, links, north_west, pivot, plant, set_prices

COARSEST = 64  # nodes in a problem that is solved directly
NEW_LINKS = 4  # added for each origin by one search
KEPT_LINKS = 8  # on the shortlist, per node

Pairs = tuple[Ints, Ints]


@dataclass(frozen=True)
class Hitchcock:
    """A transport problem between points, each set in `tile_order`, with costs of about 1.

    `demand` ends with the dummy firm's, which every home reaches at no cost. If `idle` is given,
    `supply` ends with a dummy home's, which reaches firm j at the cost idle[j], from 0 to 1.
    """

    homes: Floats
    supply: Ints
    firms: Floats
    demand: Ints
    period: Floats
    idle: Floats | None = None

    def cost(self, i: Ints, j: Ints) -> Floats:
        ends = self.homes.take(i, axis=0, mode="clip"), self.firms.take(j, axis=0, mode="clip")
        cost = separation(*ends, self.period)
        cost[j == len(self.firms)] = 0
        if self.idle is not None:
            dummy = i == len(self.homes)
            cost[dummy] = np.append(self.idle, 2)[j[dummy]]  # dummy to dummy never pays
        return cost

    def coarser(self) -> "Hitchcock":
        """The problem with each pair of neighbours merged at its centre of mass."""

        def merge(values: Floats, mass: Ints) -> tuple[Floats, Ints]:
            real, pairs = mass[: len(values)], np.arange(0, len(values), 2)
            total = np.add.reduceat(real, pairs)
            mean = np.add.reduceat(values.T * real, pairs, axis=-1) / total
            return mean.T.copy(), np.append(total, mass[len(values) :])

        homes, supply = merge(self.homes, self.supply)
        firms, demand = merge(self.firms, self.demand)
        idle = None if self.idle is None else merge(self.idle, self.demand)[0]
        return replace(self, homes=homes, supply=supply, firms=firms, demand=demand, idle=idle)


class Shortlist(NamedTuple):
    """Links between nodes, in groups that share an origin. A sweep tries the best of each group."""

    start: Ints  # where each group starts, and the last ends
    origin: Ints  # per group
    destination: NDArray[np.uint32]  # per link
    cost: Floats


def solve(problem: Hitchcock) -> tuple[Tree, Pairs]:
    """An optimal tree, and the last shortlist."""
    shape = len(problem.supply), len(problem.demand)
    i: Ints
    j: Ints
    if sum(shape) <= COARSEST:
        start = north_west(problem.supply, problem.demand)
        i, j = np.indices((len(problem.homes), len(problem.firms))).reshape(2, -1)
    else:
        coarse = problem.coarser()
        i, j, flow = links(solve(coarse)[0])
        start = share_out((i, j, flow), problem)
        real = (i < len(coarse.homes)) & (j < len(coarse.firms))
        i, j = (
            (2 * i[real, None] + [0, 0, 1, 1]).ravel(),
            (2 * j[real, None] + [0, 1, 0, 1]).ravel(),
        )
        real = (i < len(problem.homes)) & (j < len(problem.firms))
        i, j = i[real], j[real]
    tree = plant(*shape, start, problem.cost)
    return tree, optimise(problem, tree, (i, j))


def share_out(coarse: Links, problem: Hitchcock) -> Links:
    """Split coarse flows among the homes that were merged, then among the firms."""
    i, j, flow = coarse
    order = np.argsort(i, kind="stable")
    link, i, flow = north_west(flow[order], problem.supply)
    order = np.argsort(j[order[link]], kind="stable")
    link, j, flow = north_west(flow[order], problem.demand)
    return i[order[link]], j, flow


def optimise(problem: Hitchcock, tree: Tree, pairs: Pairs) -> Pairs:
    """Pivot until no pair at all would lower the cost. Returns the last shortlist."""
    rent, wage = tree.price[: len(problem.homes)], tree.price[tree.origins : -1]
    i, j = pairs
    cost, searched = problem.cost(i, j), False
    while True:
        order = np.argsort(i, kind="stable")
        i, j, cost = i[order], j[order], cost[order]
        shortlist, pivots, done = _shortlist(problem, i, j, cost), 0, False
        while not done:
            count, done = sweep(tree, shortlist)
            pivots += count
            tick("pivots", count)

        ceiling = -rent - TOLERANCE
        found, _ = cheapest(problem.homes, ceiling, problem.firms, wage, problem.period, NEW_LINKS)
        new_i, new_j = np.nonzero(found >= 0)[0], found[found >= 0]
        # New links that gave no pivot differed from zero by rounding alone.
        if len(new_i) == 0 or (searched and pivots == 0):
            return i, j
        searched = True

        if len(i) > (most := KEPT_LINKS * len(tree.parent)):  # drop the least promising
            keep = np.sort(np.argpartition(cost + rent[i] - wage[j], most)[:most])
            i, j, cost = i[keep], j[keep], cost[keep]
        i, j = np.append(i, new_i), np.append(j, new_j)
        cost = np.append(cost, problem.cost(new_i, new_j))


def _shortlist(problem: Hitchcock, i: Ints, j: Ints, cost: Floats) -> Shortlist:
    """Group links sorted by origin, and add those of the dummies, each a group of its own."""
    homes, firms = len(problem.homes), len(problem.firms)
    spare = np.arange(homes if problem.demand[-1] else 0)
    idle = np.arange(0 if problem.idle is None else firms)
    extra_i = np.append(spare, np.full(len(idle), homes))
    extra_j = np.append(np.full(len(spare), firms), idle)
    start = np.searchsorted(i, np.arange(homes))
    return Shortlist(
        start=np.append(start, len(i) + np.arange(len(extra_i) + 1)),
        origin=np.append(np.arange(homes), extra_i),
        destination=(np.append(j, extra_j) + len(problem.supply)).astype(np.uint32),
        cost=np.append(cost, problem.cost(extra_i, extra_j)),
    )


@kernel
def sweep(tree: Tree, shortlist: Shortlist) -> tuple[int, bool]:
    """Pivot on the shortlist for a while. Returns the pivots made, and whether none is left.

    Prices are set once per sweep, not once per pivot. Stale prices only suggest a link, and the
    pivot checks it.
    """
    start, origin, destination, cost = shortlist
    price, pivots, stop = tree.price, 0, tree.clock[0] + WORK
    while tree.clock[0] < stop:
        set_prices(tree)
        before = pivots
        for group in range(len(origin)):
            lowest, entering = -TOLERANCE / 2 - price[origin[group]], np.int64(-1)
            for link in range(np.uint64(start[group]), np.uint64(start[group + 1])):
                value = cost[link] - price[destination[link]]
                if value < lowest:
                    lowest, entering = value, np.int64(link)
            if entering >= 0:
                pivots += pivot(
                    tree, origin[group], np.int64(destination[entering]), cost[entering]
                )
        if pivots == before:
            return pivots, True
    return pivots, False
