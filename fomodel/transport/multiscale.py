"""The network simplex method from coarse to fine, with column generation on each level.

Merge neighbours in pairs and solve that problem first. Its flows, shared out, are the start, and
its prices suggest a shortlist. Pivot on the shortlist; search all pairs for links with a negative
reduced cost, T + R - W < 0; add them, and repeat. The search that finds none is the proof of
optimality. Derived in book/coarse-to-fine.ipynb.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from ..space.kinds import separation
from ..space.tiles import cheapest
from ..support.checks import Floats, Ints
from ..support.progress import tick
from .long_step import Route, route_through
from .shortlist import Shortlist, renew, shortlist_of, sweep
from .tree import MOST, TOLERANCE, Links, Tree, links, north_west, plant, set_costs

COARSEST = 256  # nodes in a problem that is solved directly
ROUGH = 0.3  # the slack at coarse levels, which only give a start
NEW_LINKS = 5  # added for each home by one search
POOR = 0.3  # a shortlist is poor while over this share of homes have an improving link off it
NEVER = 2  # the cost from dummy to dummy: above any other, so that the link never pays
DETOUR = 4  # widths of the city, over the number of homes: about the cost of passing a site aside


class Problem(ABC):
    """A transport problem with costs of about 1, in which neighbours come together in each list.

    `demand` ends with the dummy firm's, which every home reaches at no cost. If `idle` is given,
    `supply` ends with a dummy home's, which reaches firm j at the cost idle[j], from 0 to 1.
    A subclass is a dataclass. Its `homes` and `firms` hold whatever its `travel` takes.
    """

    __dataclass_fields__: ClassVar[dict]
    homes: NDArray
    supply: Ints
    firms: NDArray
    demand: Ints
    idle: Floats | None

    patience: ClassVar[int]  # passes over a poor shortlist, before a search is worth more

    @abstractmethod
    def travel(self, homes: NDArray, firms: NDArray) -> Floats:
        """T, from each of these homes to the firm listed beside it."""

    @abstractmethod
    def search(self, rent: Floats, wage: Floats) -> tuple[Ints, Floats]:
        """For each home, a few firms with T + R - W < 0, or -1; and their T - W."""

    @abstractmethod
    def merged(self, places: NDArray, amount: Ints) -> NDArray:
        """What stands for each pair of neighbours once they are merged."""

    @abstractmethod
    def likely(self, i: Ints, j: Ints, coarse: Self, rough: Tree) -> tuple[Ints, Ints]:
        """Each home's best few firms at the coarse prices. (i, j) lie within the coarse links."""

    def route(self) -> Route:
        """Where the nodes are, for long steps. Without positions, pivots are plain."""
        return route_through(np.zeros((0, 2)), np.zeros(2))

    def cost(self, i: Ints, j: Ints) -> Floats:
        ends = self.homes.take(i, axis=0, mode="clip"), self.firms.take(j, axis=0, mode="clip")
        cost = self.travel(*ends)
        cost[j == len(self.firms)] = 0
        if self.idle is not None:
            dummy = i == len(self.homes)
            cost[dummy] = np.append(self.idle, NEVER)[j[dummy]]
        return cost

    def coarser(self) -> Self:
        """The problem with each pair of neighbours merged."""
        homes, firms = len(self.homes), len(self.firms)
        return replace(
            self,
            homes=self.merged(self.homes, self.supply[:homes]),
            supply=np.append(_sums(self.supply[:homes]), self.supply[homes:]),
            firms=self.merged(self.firms, self.demand[:firms]),
            demand=np.append(_sums(self.demand[:firms]), self.demand[firms:]),
            idle=None if self.idle is None else _means(self.idle, self.demand[:firms]),
        )


@dataclass(frozen=True)
class Hitchcock(Problem):
    """A transport problem between points, each set in `tile_order`."""

    homes: Floats
    supply: Ints
    firms: Floats
    demand: Ints
    period: Floats = field(default_factory=lambda: np.full(2, np.inf))
    idle: Floats | None = None

    patience = 20

    def travel(self, homes: Floats, firms: Floats) -> Floats:
        return separation(homes, firms, self.period)

    def search(self, rent: Floats, wage: Floats) -> tuple[Ints, Floats]:
        return cheapest(self.homes, -rent - TOLERANCE, self.firms, wage, self.period, NEW_LINKS)

    def places(self) -> Floats:
        """Where each node is: NaN for a dummy."""
        nowhere = np.full((len(self.supply) - len(self.homes), 2), np.nan)
        return np.vstack([self.homes, nowhere, self.firms, [np.nan] * 2])

    def route(self) -> Route:
        return route_through(self.places(), self.period)

    def merged(self, places: Floats, amount: Ints) -> Floats:
        """Two neighbours stand at their centre of mass."""
        return _means(places, amount)

    def likely(self, i: Ints, j: Ints, coarse: Self, rough: Tree) -> tuple[Ints, Ints]:
        # Price each site along a coarse link, then cut each wage to the least that brings a worker.
        R, W = rough.price[: len(coarse.homes)], rough.price[rough.origins : -1]
        rent, wage = R.repeat(2)[: len(self.homes)], W.repeat(2)[: len(self.firms)]
        rent[i] = W[j // 2] - self.travel(self.homes[i], coarse.firms[j // 2])
        wage[j] = R[i // 2] + self.travel(coarse.homes[i // 2], self.firms[j])
        wage = cheapest(self.firms, wage, coarse.homes, -R, self.period, 1)[1][:, 0]
        detour = DETOUR * np.ptp(self.homes, axis=0).max() / len(rent)
        return flatten(*self.search(rent - detour, wage))[:2]


def _sums(values: NDArray) -> NDArray:
    """The sum of each pair of neighbours, along the last axis."""
    return np.add.reduceat(values, np.arange(0, values.shape[-1], 2), axis=-1)


def _means(values: Floats, amount: Ints) -> Floats:
    """The mean of each pair of neighbours, weighted by their amounts."""
    return (_sums(values.T * amount) / _sums(amount)).T.copy()


def solve(problem: Problem, slack: float = 0) -> tuple[Tree, Shortlist]:
    """An optimal tree, and the last shortlist."""
    shape = len(problem.supply), len(problem.demand)
    i: Ints
    j: Ints
    if sum(shape) <= COARSEST:
        start = north_west(problem.supply, problem.demand)
        i, j = np.indices((len(problem.homes), len(problem.firms))).reshape(2, -1)
    else:
        coarse = problem.coarser()
        rough = solve(coarse, ROUGH)[0]
        used = links(rough)
        start = share_out(used, problem)
        within = pairs_within(used, problem)
        i, j = np.hstack([within, problem.likely(*within, coarse, rough)])
    tree = plant(*shape, start, problem.cost)
    return tree, optimise(problem, tree, first_shortlist(problem, tree, i, j), slack)


def pairs_within(coarse: Links, problem: Problem) -> tuple[Ints, Ints]:
    """The four pairs that each coarse link stands for, less those with a dummy."""
    i = np.add.outer(2 * coarse[0], [0, 0, 1, 1]).ravel()
    j = np.add.outer(2 * coarse[1], [0, 1, 0, 1]).ravel()
    real = (i < len(problem.homes)) & (j < len(problem.firms))
    return i[real], j[real]


def share_out(coarse: Links, problem: Problem) -> Links:
    """Split coarse flows among the homes that were merged, then among the firms."""
    i, j, flow = coarse
    order = np.argsort(i, kind="stable")
    link, i, flow = north_west(flow[order], problem.supply)
    order = np.argsort(j[order[link]], kind="stable")
    link, j, flow = north_west(flow[order], problem.demand)
    return i[order[link]], j, flow


def first_shortlist(problem: Problem, tree: Tree, i: Ints, j: Ints) -> Shortlist:
    """A group of these links for each home, then each link of a dummy as a group of its own."""
    homes, firms, order = len(problem.homes), len(problem.firms), np.argsort(i, kind="stable")
    spare = np.arange(homes if problem.demand[-1] else 0)
    idle = np.arange(0 if problem.idle is None else firms)
    start = np.searchsorted(i[order], np.arange(homes))
    start = np.append(start, len(i) + np.arange(len(spare) + len(idle) + 1))
    origin = np.concatenate([np.arange(homes), spare, np.full(len(idle), homes)])
    j = np.concatenate([j[order], np.full(len(spare), firms), idle])
    return shortlist_of(tree, start, origin, j, problem.cost)


def resume(problem: Problem, tree: Tree, old: Shortlist) -> Shortlist:
    """Solve again from the last tree, after a change of costs alone."""
    set_costs(tree, problem.cost)
    j = old.destination.astype(np.int64) - tree.origins
    return optimise(problem, tree, shortlist_of(tree, old.start, old.origin, j, problem.cost))


def optimise(problem: Problem, tree: Tree, shortlist: Shortlist, slack: float = 0) -> Shortlist:
    """Pivot until no pair at all would lower the cost. Returns the last shortlist.

    With `slack`, that share of the homes may be left with an improving link.
    """
    rent, wage = tree.price[: len(problem.homes)], tree.price[tree.origins : -1]
    route = problem.route()
    searched, poor = False, True
    while True:
        pivots, done = _pivot_on(tree, shortlist, route, problem.patience if poor else MOST)
        if searched and pivots == 0:  # the new links were below zero by rounding alone
            return shortlist

        i, j, value = flatten(*problem.search(rent, wage))
        wanting = np.count_nonzero(np.diff(i, prepend=-1)) / len(rent)  # the share of homes in i
        if wanting <= slack and (done or slack):
            return shortlist
        poor = bool(wanting > POOR)
        shortlist = renew(tree, shortlist, len(rent), i, j, value + wage[j])
        searched = True


def _pivot_on(tree: Tree, shortlist: Shortlist, route: Route, passes: int) -> tuple[int, bool]:
    """Make at most so many passes. Returns the pivots, and whether the shortlist has none left."""
    pivots, done = 0, False
    while passes and not done:  # `sweep` returns now and then, so that Ctrl-C gets through
        count, made, done = sweep(tree, shortlist, route, passes)
        pivots += count
        passes -= made
        tick("pivots", count)
    return pivots, done


def flatten(found: Ints, value: Floats) -> tuple[Ints, Ints, Floats]:
    """What a search found, as lists: who searched, whom they found, and at what value."""
    used = np.flatnonzero(found >= 0)
    return used // found.shape[1], found.take(used), value.take(used)
