"""The basis of a Hitchcock problem as a spanning tree, and the pivot that improves it.

    minimise  sum_ij T_ij y_ij   such that   sum_j y_ij = supply_i,  sum_i y_ij = demand_j,  y >= 0

Origins (homes) have a price R and destinations (firms) a price W, with T + R - W = 0 on every
link of the tree: equation (16). A link with T + R - W < 0 would lower the cost: equation (17).
The last destination is the paper's dummy firm, which takes any spare supply. It is the root.

Amounts are whole numbers, so flows never drift and ties are exact. Derived in book/hitchcock.ipynb.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.checks import Floats, Ints
from ..support.compiled import compiler, inlined

TOLERANCE = 1e-12  # on T + R - W, for costs scaled to about 1
MOST = 2**63 - 1  # more than any flow
TOTAL = 2**61  # units in all the supply: as many as leave room to add up in 64 bits
ROUNDED = 2**14  # units; a smaller spare supply is only the rounding of the input
DIVISIBLE = 720  # by most small numbers
WORK = 20_000_000  # steps between chances to interrupt

# Kernels fill arrays they are given and return only numbers: numba can turn a Ctrl-C into a
# SystemError while it hands back a new array.
kernel = compiler(nogil=True, error_model="numpy")
part = inlined(error_model="numpy")
lean = compiler(nogil=True, error_model="numpy", _nrt=False)  # no arrays made, so none counted

Links = tuple[Ints, Ints, Ints]  # origin, destination and flow of each link
Cost = Callable[[Ints, Ints], Floats]
Lengths = tuple[int, int]  # of the two paths of a cycle


class Tree(NamedTuple):
    """Nodes are the origins, then the destinations. Each but the root holds the link above it.

    Invariants:
      - Origins and destinations alternate along every path.
      - A link without flow has its origin as the child. Such a tree is *strongly feasible*,
        and pivots that keep it so never cycle.
      - `price` is as `set_prices` last left it. A pivot neither reads nor updates it.
    """

    origins: int
    parent: NDArray[np.uint32]
    flow: Ints
    rise: Floats  # a node's price less its parent's: -T for an origin, +T for a destination
    price: Floats
    path: NDArray[np.uint32]  # scratch: the two paths of a cycle, shape (2, nodes)
    mark: Ints  # scratch: the clock's value at each node's last visit
    clock: Ints  # one counter, of steps taken


def quantise(supply: Floats, demand: Floats) -> tuple[Ints, Ints, float]:
    """Whole-number supplies and demands, with the dummy firm's added, and the size of one unit."""
    unit = float(supply.sum()) / TOTAL
    typical = float(np.median(supply[supply > 0]))
    # Amounts in simple ratios must stay in them exactly: near ties take far more pivots than ties.
    if parts := DIVISIBLE * (typical // (DIVISIBLE * unit)):
        unit = typical / parts
    s, d = np.rint(supply / unit).astype(np.int64), np.rint(demand / unit).astype(np.int64)
    spare = s.sum() - d.sum()
    if spare < ROUNDED:
        d[d.argmax()] += spare
        spare = 0
    return s, np.append(d, spare), unit


def north_west(supply: Ints, demand: Ints) -> Links:
    """Match supplies to demands in the order given. The links form a forest."""
    supplied, demanded = np.cumsum(supply), np.cumsum(demand)
    cuts = np.sort(np.concatenate([supplied, demanded]), kind="stable")
    flow = np.diff(cuts, prepend=0)
    cuts = cuts[flow > 0]
    return np.searchsorted(supplied, cuts), np.searchsorted(demanded, cuts), flow[flow > 0]


def bare_tree(origins: int, destinations: int) -> Tree:
    """Room for a tree, with every node hung from the root and no flows or costs yet."""
    n = origins + destinations
    return Tree(
        origins,
        parent=np.full(n, n - 1, np.uint32),
        flow=np.zeros(n, np.int64),
        rise=np.zeros(n),
        price=np.zeros(n),
        path=np.zeros((2, n + 1), np.uint32),
        mark=np.zeros(n, np.int64),
        clock=np.zeros(1, np.int64),
    )


def plant(origins: int, destinations: int, start: Links, cost: Cost) -> Tree:
    """The tree of a forest of positive flows. Loose parts hang from the root by an empty link."""
    tree = bare_tree(origins, destinations)
    i, j, flow = start
    _peel(tree, i, j + origins, flow)
    set_costs(tree, cost)
    return tree


@kernel
def _peel(tree: Tree, tail: Ints, head: Ints, flow: Ints) -> None:
    """Find parents by taking off leaves: a leaf's last link leads to its parent."""
    root = len(tree.parent) - 1
    degree = np.zeros(root + 1, np.int64)
    last = np.zeros(root + 1, np.int64)  # the sum of a node's link numbers, until one is left
    for link in range(len(flow)):
        for node in tail[link], head[link]:
            degree[node] += 1
            last[node] += link
    for node in range(root):
        while node != root and degree[node] == 1:
            link = last[node]
            above = tail[link] + head[link] - node
            if degree[above] == 1 and node < above < root:  # the top of a part is an origin
                node, above = above, node
            tree.parent[node], tree.flow[node] = above, flow[link]
            degree[node] = 0
            degree[above] -= 1
            last[above] -= link
            node = above


def links(tree: Tree) -> Links:
    """The tree's links, empty ones included."""
    child, parent = np.arange(len(tree.parent) - 1), tree.parent[:-1].astype(np.int64)
    return np.minimum(child, parent), np.maximum(child, parent) - tree.origins, tree.flow[:-1]


def set_costs(tree: Tree, cost: Cost) -> None:
    """Give the tree's links their costs, and its nodes their prices."""
    tree.rise[:-1] = cost(*links(tree)[:2])
    tree.rise[: tree.origins] *= -1
    set_prices(tree)


@lean
def set_prices(tree: Tree) -> None:
    """Solve equation (16) from the root, whose price is zero, downwards."""
    parent, mark, price, waiting = tree.parent, tree.mark, tree.price, tree.path[0]
    root = len(parent) - 1
    tree.clock[0] += root
    now = mark[root] = tree.clock[0]
    for first in range(root):
        node, count = np.uint32(first), 0
        while mark[node] != now:  # climb to a node already priced
            mark[node] = now
            waiting[count] = node
            count += 1
            node = parent[node]
        level = price[node]
        for k in range(count - 1, -1, -1):
            level += tree.rise[waiting[k]]
            price[waiting[k]] = level


@part
def find_cycle(tree: Tree, i: int, j: int) -> Lengths:
    """Climb from i and j in step until the paths meet. Returns their lengths, up to the join."""
    parent, mark, path = tree.parent, tree.mark, tree.path
    now = tree.clock[0] + 1
    a, b, k = np.uint32(i), np.uint32(j), 0
    while True:
        # A mark says who came by, and when: now + 2k from i's side, now + 2k + 1 from j's.
        path[0, k], path[1, k] = a, b
        tree.clock[0] = now + 2 * k + 1
        if mark[a] < now:
            mark[a] = now + 2 * k
        elif (mark[a] - now) & 1:
            return k, (mark[a] - now) >> 1
        if mark[b] < now:
            mark[b] = now + 2 * k + 1
        elif not (mark[b] - now) & 1:
            return (mark[b] - now) >> 1, k
        a, b, k = parent[a], parent[b], k + 1


@part
def reduced_cost(tree: Tree, lengths: Lengths, cost: float) -> float:
    """T + R - W is the cost of going round the cycle, so it needs no up-to-date prices."""
    for node in tree.path[0, : lengths[0]]:
        cost += tree.rise[node]
    for node in tree.path[1, : lengths[1]]:
        cost -= tree.rise[node]
    return cost


@part
def bottleneck(tree: Tree, lengths: Lengths) -> tuple[int, int, int]:
    """The least flow among the links that lose it, and that link's path and place.

    Among ties, the last on the way join -> i -> j -> join keeps the tree strongly feasible.
    """
    amount, side, leaving = MOST, 0, 0
    for k in range(0, lengths[0], 2):
        if tree.flow[tree.path[0, k]] < amount:
            amount, leaving = tree.flow[tree.path[0, k]], k
        if amount == 0:  # on j's path, the links that lose are never empty
            return amount, side, leaving
    for k in range(0, lengths[1], 2):
        if tree.flow[tree.path[1, k]] <= amount:
            amount, side, leaving = tree.flow[tree.path[1, k]], 1, k
    return amount, side, leaving


@part
def exchange(
    tree: Tree, lengths: Lengths, cost: float, amount: int, side: int, leaving: int
) -> None:
    """Push an amount round the cycle, and put its new link in the place of the one emptied."""
    flow, rise, path = tree.flow, tree.rise, tree.path
    if amount != 0:
        for s in range(2):
            for k in range(lengths[s]):
                flow[path[s, k]] += amount if k & 1 else -amount

    # Rehang the part cut off from the new link: the path up to the leaving link turns over.
    above, step = path[1 - side, 0], cost if side else -cost
    for node in path[side, : leaving + 1]:
        tree.parent[node] = above
        flow[node], amount = amount, flow[node]
        rise[node], step = step, -rise[node]
        above = node


@lean
def pivot(tree: Tree, i: int, j: int, cost: float) -> bool:
    """Bring in the link from node i to node j, if it lowers the cost. Says whether it did."""
    lengths = find_cycle(tree, i, j)
    if reduced_cost(tree, lengths, cost) >= -TOLERANCE / 4:
        return False
    amount, side, leaving = bottleneck(tree, lengths)
    exchange(tree, lengths, cost, amount, side, leaving)
    return True
