"""The few links worth trying for the tree, and the loop that tries them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import Floats, Ints
from .tree import TOLERANCE, WORK, Cost, Tree, kernel, pivot, set_prices

KEPT_LINKS = 8  # per node


class Shortlist(NamedTuple):
    """Links between nodes, in groups that share an origin. A sweep tries the best of each group."""

    start: Ints  # where each group starts, and the last ends
    origin: Ints  # per group
    destination: NDArray[np.uint32]  # per link
    cost: Floats


def shortlist_of(tree: Tree, start: Ints, origin: Ints, j: Ints, cost: Cost) -> Shortlist:
    i = np.repeat(origin, np.diff(start))
    return Shortlist(start, origin, (j + tree.origins).astype(np.uint32), cost(i, j))


def renew(tree: Tree, old: Shortlist, found: Ints, value: Floats) -> Shortlist:
    """Drop the least promising links, and add those found: a row of them for each first group."""
    limit = np.inf
    if (share := KEPT_LINKS * len(tree.price) / (1 + len(old.cost))) < 1:
        sample = np.arange(0, len(old.cost), 1 + len(old.cost) // 1000)
        origin = old.origin[np.searchsorted(old.start, sample, side="right") - 1]
        reduced = old.cost[sample] + tree.price[origin] - tree.price[old.destination[sample]]
        limit = np.sort(reduced)[int(share * len(sample))] + TOLERANCE
    room = len(old.cost) + found.size
    new = Shortlist(np.zeros_like(old.start), old.origin, np.empty(room, np.uint32), np.empty(room))
    count = _merge(tree, old, limit, found, value, new)
    return new._replace(destination=new.destination[:count], cost=new.cost[:count])


@kernel
def _merge(
    tree: Tree, old: Shortlist, limit: float, found: Ints, value: Floats, new: Shortlist
) -> int:
    price, count = tree.price, 0
    for group in range(len(old.origin)):
        searched = group < len(found)  # a dummy's link would not be found again, so it stays
        ceiling = limit - price[old.origin[group]] if searched else np.inf
        for link in range(old.start[group], old.start[group + 1]):
            new.destination[count], new.cost[count] = old.destination[link], old.cost[link]
            count += old.cost[link] - price[old.destination[link]] <= ceiling
        for k in range(found.shape[1] if searched else 0):
            if found[group, k] >= 0:
                node = tree.origins + found[group, k]
                new.destination[count], new.cost[count] = node, value[group, k] + price[node]
                count += 1
        new.start[group + 1] = count
    return count


@kernel
def sweep(tree: Tree, shortlist: Shortlist) -> tuple[int, bool]:
    """Pivot on the shortlist for a while. Returns the pivots made, and whether none is left.

    Prices are set now and then, not after each pivot. Stale prices only suggest a link, and the
    pivot checks it.
    """
    start, origin, destination, cost = shortlist
    price, pivots, stop = tree.price, 0, tree.clock[0] + WORK
    while tree.clock[0] < stop:
        set_prices(tree)
        before, wasted = pivots, 0
        for group in range(len(origin)):
            lowest, entering = -TOLERANCE / 2 - price[origin[group]], np.int64(-1)
            for link in range(np.uint64(start[group]), np.uint64(start[group + 1])):
                value = cost[link] - price[destination[link]]
                if value < lowest:
                    lowest, entering = value, np.int64(link)
            if entering < 0:
                continue
            clock = tree.clock[0]
            if pivot(tree, origin[group], np.int64(destination[entering]), cost[entering]):
                pivots += 1
            else:
                wasted += tree.clock[0] - clock + 20
            if wasted > len(price):  # fresh prices now cost less than the bad advice
                set_prices(tree)
                wasted = 0
        if pivots == before:
            return pivots, True
    return pivots, False
