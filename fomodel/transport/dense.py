"""The network simplex method over a table of costs, in which some routes may be missing.

It is `multiscale`, with each use of positions replaced by a reading of the table: the order in
which neighbours are merged, the site that stands for two, and the search of all pairs. A missing
route first gets a penalty. If one is still used, the two-phase method takes over. It refines the
method of book/coarse-to-fine.ipynb.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..space.city import City
from ..space.kinds import times
from ..space.passes import by_bands
from ..support.checks import ROUNDING, Floats, Ints
from . import multiscale
from .multiscale import Problem, first_shortlist, flatten, optimise
from .shortlist import Shortlist
from .tree import MOST, TOLERANCE, Links, Tree, kernel, links, plant

FIRST_LINKS = 12  # listed for each home at the coarse prices; a longer list saves no search
NEW_LINKS = 4  # added for each home by one search
PENALTY = 2.0  # a missing route's cost at first: twice the longest trip, so seldom worth paying


class Unfillable(ValueError):
    """Some jobs are out of reach of enough homes. Where they are known, these are their sites."""

    jobs: Ints
    homes: Ints


@dataclass(frozen=True)
class TableProblem(Problem):
    """A transport problem between a city's sites, whose costs are its table's times `scale`."""

    homes: Ints
    supply: Ints
    firms: Ints
    demand: Ints
    city: City
    scale: float
    idle: Floats | None = None
    missing: float = np.inf  # the cost of a missing route

    patience = MOST  # a search reads the whole table

    def travel(self, homes: Ints, firms: Ints) -> Floats:
        return times(self.scale, self.city.distance(homes, firms), self.missing)

    def merged(self, places: Ints, amount: Ints) -> Ints:
        """A table has no centres of mass, so the larger of two neighbours stands for both."""
        first = np.arange(0, len(places), 2)
        second = np.minimum(first + 1, len(places) - 1)
        return places[np.where(amount[first] >= amount[second], first, second)]

    def search(self, rent: Floats, wage: Floats) -> tuple[Ints, Floats]:
        return self._cheapest(-rent - TOLERANCE, wage, NEW_LINKS)

    def likely(self, i: Ints, j: Ints, coarse: Self, rough: Tree) -> tuple[Ints, Ints]:
        """Each home's best few firms, if each firm pays the least that brings a coarse worker."""
        rent, wage = rough.price[: len(coarse.homes)], np.full(len(self.firms), np.inf)
        _lower_wages(
            self.city.costs, self.scale, self.missing, coarse.homes, self.firms, rent, wage
        )
        return flatten(*self._cheapest(np.full(len(self.homes), np.inf), wage, FIRST_LINKS))[:2]

    def _cheapest(self, ceiling: Floats, wage: Floats, keep: int) -> tuple[Ints, Floats]:
        return cheapest_routes(
            self.city, self.scale, self.homes, ceiling, self.firms, wage, keep, self.missing
        )


def cheapest_routes(
    city: City,
    scale: float,
    homes: Ints,
    ceiling: Floats,
    firms: Ints,
    wage: Floats,
    keep: int = NEW_LINKS,
    missing: float = np.inf,
) -> tuple[Ints, Floats]:
    """For each home, up to `keep` firms with scale T - W below its ceiling, or -1; and that."""
    found, value = np.full((len(ceiling), keep), -1), np.repeat(ceiling[:, None], keep, axis=1)
    order = np.argsort(firms)  # so that each row is read from left to right
    columns, wage = firms[order].astype(np.uint32), wage[order]

    def search(rows: slice) -> None:
        _search(city.costs, scale, missing, homes[rows], columns, wage, found[rows], value[rows])

    by_bands(search, len(homes), len(firms))
    return np.where(found < 0, -1, order[found]), value


@kernel
def _search(
    T: Floats,
    scale: float,
    missing: float,
    homes: Ints,
    firms: Ints,
    wage: Floats,
    found: Ints,
    value: Floats,
) -> None:
    """Insert into each home's row of `found`, the best first, the firms that beat its `value`."""
    last = found.shape[1] - 1
    for i in range(len(homes)):
        row, limit = T[homes[i]], value[i, last]
        for j in range(len(firms)):
            net = (scale * row[firms[j]] if row[firms[j]] < np.inf else missing) - wage[j]
            if net < limit:
                place = last
                while place > 0 and value[i, place - 1] > net:
                    value[i, place], found[i, place] = value[i, place - 1], found[i, place - 1]
                    place -= 1
                value[i, place], found[i, place] = net, j
                limit = value[i, last]


@kernel
def _lower_wages(
    T: Floats, scale: float, missing: float, homes: Ints, firms: Ints, rent: Floats, wage: Floats
) -> None:
    """W_j = min(W_j, min_i T_ij + R_i)."""
    for i in range(len(homes)):
        row = T[homes[i]]
        for j in range(len(firms)):
            cost = row[np.uint64(firms[j])]
            wage[j] = min(wage[j], (scale * cost if cost < np.inf else missing) + rent[i])


def solve(table: TableProblem, unit: float) -> tuple[Tree, Shortlist]:
    """An optimal tree, and the last shortlist. `unit` is the size of one unit of flow."""
    # An answer that takes no missing route, though it could have at a price, is optimal without.
    tree, shortlist = multiscale.solve(replace(table, missing=PENALTY))
    i, j, flow = links(tree)
    if np.isfinite(table.cost(i, j)).all():
        return tree, shortlist
    used = flow > 0
    return _solve_from(table, _phase_one(table, (i[used], j[used], flow[used]), unit))


def _solve_from(table: TableProblem, start: Links) -> tuple[Tree, Shortlist]:
    tree = plant(len(table.supply), len(table.demand), start, table.cost)
    none = np.zeros(0, int)
    return tree, optimise(table, tree, first_shortlist(table, tree, none, none))


def _phase_one(table: TableProblem, start: Links, unit: float) -> Links:
    """Get everyone off the missing routes, at any cost, or say which jobs cannot be filled."""
    idle = None if table.idle is None else 0 * table.idle
    i, j, flow = links(_solve_from(replace(table, scale=0.0, missing=1.0, idle=idle), start)[0])
    routed = np.isfinite(table.cost(i, j))
    used, stranded = (flow > 0) & routed, (flow > 0) & ~routed
    unserved = ~np.isin(np.arange(len(table.firms)), j[used])
    if unserved.any() or flow[stranded].sum() > 2 * ROUNDING * table.demand[:-1].max():
        raise _shortage(table, j[stranded], i[used], j[used], unit)
    return i[used], j[used], flow[used]


def _shortage(table: TableProblem, short: Ints, i: Ints, j: Ints, unit: float) -> Unfillable:
    """Name the firms left short, with all that they compete with for the homes they can reach."""
    routes = np.isfinite(table.city.distance(table.homes[:, None], table.firms))
    rivals, size = np.unique(short), 0
    while len(rivals) > size:
        size, reached = len(rivals), routes[:, rivals].sum(axis=1) > 0
        rivals = np.union1d(rivals, j[reached[i]])
    jobs, homes = table.demand[rivals].sum() * unit, table.supply[reached].sum() * unit
    sites = np.sort(table.firms[rivals])
    error = Unfillable(
        f"the jobs at {table.city.name(sites)} cannot be filled: there are "
        f"{jobs:.6g}, and only {homes:.6g} homes have a route to them; add routes or homes, "
        "or remove jobs"
    )
    error.jobs, error.homes = sites, np.sort(table.homes[reached])
    return error
