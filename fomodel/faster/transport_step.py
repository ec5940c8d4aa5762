"""The linear step [P2] as one transport problem.

Let z_ij be the land at i that serves the firms at j, as their plot or as their workers' homes.
Site j can take up to (1 + L) land_j of it. A dummy home fills what it does not take, at the cost
of the reward A_j / (1 + L) forgone, and the dummy firm takes the land that stays vacant. Distances
must be zero within a site and obey the triangle inequality. Derived in book/beyond-benders.ipynb.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..equilibrium import Prices
from ..linear_step import LinearStep, house, with_firm_bids
from ..model import Model
from ..support.checks import Floats
from ..transport import multiscale, screening
from ..transport.default import between_points
from ..transport.matching import match
from ..transport.plan import DUST, Nodes
from ..transport.shortlist import Shortlist
from ..transport.tree import Tree, links

RESTART = 0.04  # past this relative change in A, coarse to fine beats the last tree as a start
SLIGHT = 1e-6  # of the scale of prices; with cheaper commuting, a solve may not keep trips short


def flows_carry_over(model: Model, x: Floats, firms: Floats, money: float) -> bool:
    """Whether the flows of a solve of [P2] that gave x are the least commuting for these firms."""
    mattered = model.t * model.city.space.diameter > SLIGHT * money
    return bool(mattered and np.abs(firms - x).max() <= DUST * (1 + model.L) * model.M)


class LandProblem(ABC):
    """The transport problem in z, solved again and again. Each tree starts the next solve."""

    def __init__(self, model: Model) -> None:
        self.model, city = model, model.city
        needed = (1 + model.L) * model.M
        # No site can give or take more than is needed in all; the cap keeps the unit small.
        supply = np.minimum(city.land, 2 * needed)
        demand = np.minimum((1 + model.L) * model.room, 2 * needed)
        supply = np.append(supply, max(demand.sum() - needed, 0))
        self.nodes = Nodes.of(supply, demand, city.space.in_order)

        # The last solve: its rewards and their scale, its tree, its firms, and its links (i, j, z).
        self.access, self.money = np.zeros(city.size), 1.0
        self.basis: tuple[Tree, Shortlist] | None = None
        self.firms = np.zeros(city.size)
        self.used: tuple[NDArray, ...] = np.zeros(0, int), np.zeros(0, int), np.zeros(0)

    @abstractmethod
    def _solve(self, moved: bool) -> tuple[Tree, Shortlist]:
        """An optimal tree at the present rewards, which may have `moved` far since the last."""

    @property
    def floor(self) -> float:
        """No reward may be negative, so all are raised by as much. That changes only the profit."""
        return self.model.least_access(self.access)

    def __call__(self, access: Floats) -> tuple[Floats, float]:
        model, city, nodes = self.model, self.model.city, self.nodes
        moved = bool(np.std(access - self.access) > RESTART * np.std(access))
        self.access, self.money = access, model.price_scale(access)
        self.basis = self._solve(moved)

        i, j, flow = links(self.basis[0])
        real = (i < len(nodes.homes)) & (j < len(nodes.firms)) & (flow > 0)
        i, j, z = nodes.homes[i[real]], nodes.firms[j[real]], flow[real] * nodes.unit
        x = np.bincount(j, z, city.size) / (1 + model.L)
        full, empty = x > model.room * (1 - DUST), x < DUST * model.M  # but for rounding
        self.firms, self.used = np.where(full, model.room, np.where(empty, 0, x)), (i, j, z)
        return self.firms, float((city.distance(i, j) * z).sum())

    def flows(self, firms: Floats) -> csr_array:
        model, city = self.model, self.model.city
        x, (i, j, z) = self.firms, self.used
        if not flows_carry_over(model, x, firms, self.money):
            return house(model, firms)

        # Take the firms' plots out of z. Ties can leave a site with too little of its own land
        # for them; the trips to and from such sites are matched again.
        noise = DUST * (1 + model.L) * model.M
        y = z - np.where(i == j, x[j], 0)
        short = np.bincount(j, z * (i == j), city.size) < x - noise
        again = short[i] | short[j]
        jobs = np.where(short, model.L * x, np.bincount(j, y * again, city.size))
        housing = np.where(short, city.land - x, np.bincount(i, y * again, city.size))
        keep = ~again & (y > noise * (i == j))
        kept = csr_array((y[keep], (i[keep], j[keep])), shape=(city.size, city.size))
        return kept + match(city, jobs, housing)[0] if short.any() else kept


class TransportStep(LandProblem, LinearStep):
    """The linear step on a grid or on points, where the problem in z is [P2] itself."""

    shortfall = 0.0

    def _problem(self) -> multiscale.Hitchcock:
        model, nodes = self.model, self.nodes
        reward = (self.access[nodes.firms] - self.floor) / (1 + model.L) / self.money
        return between_points(model.city, nodes, model.t / self.money, reward)

    def _solve(self, moved: bool) -> tuple[Tree, Shortlist]:
        if self.basis is None or moved:
            return multiscale.solve(self._problem())
        return self.basis[0], multiscale.resume(self._problem(), *self.basis)

    def expect(self, firms: Floats) -> None:
        """Start from the tree that is optimal if the sites these firms fill or shun stay so."""
        model, nodes = self.model, self.nodes
        self.access = model.interaction(firms)
        self.money = model.price_scale(self.access)
        home_at = np.full(model.city.size, -1)
        home_at[nodes.homes] = np.arange(len(nodes.homes))
        share = firms[nodes.firms] / model.room[nodes.firms]
        self.basis = screening.start(self._problem(), home_at[nodes.firms], share) or self.basis

    def prices(self) -> Prices:
        assert self.basis is not None
        model, homes, price = self.model, self.nodes.homes, self.basis[0].price
        price = price - price[: len(homes)].min()
        single = np.full(model.city.size, np.nan)  # one price is both the rent and the wage
        single[homes] = price[: len(homes)]
        single = model.city.space.complete(model.t / self.money, single, single)[0] * self.money
        profit = -(1 + model.L) * price[len(homes)] * self.money + self.floor
        return with_firm_bids(model, self.access, single, single, float(profit))
