"""The linear step [P2] of Frank-Wolfe, as one transport problem.

Let z_ij be the land at i that serves the firms at j, as their plot or as their workers' homes.
Site j can take up to (1 + L) land_j of it. A dummy home fills what it does not take, at the cost
of the reward A_j / (1 + L) forgone, and the dummy firm takes the land that stays vacant.
Distances must be zero within a site and obey the triangle inequality.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from .checks import Floats
from .model import Model
from .transport import multiscale
from .transport.subproblem import DUST, complete, in_tile_order, match
from .transport.tree import Tree, links, quantise

RESTART = 0.04  # past this relative change in A, coarse to fine beats the last tree as a start


class Prices(NamedTuple):
    """The multipliers of [P2], at a utility of zero."""

    rent: Floats
    wage: Floats
    profit: float


class LinearStep(Protocol):
    """A way to solve [P2]."""

    shortfall: float  # zero, unless it gave up: then, how far from optimal its answer may be

    def __call__(self, access: Floats) -> tuple[Floats, float]:
        """The best firms x for the rewards A, and the total distance their workers travel."""

    def prices(self) -> Prices:
        """The multipliers of the last solve."""

    def flows(self, firms: Floats) -> csr_array:
        """The least commuting for these firms, from the last solve if that can tell."""


def house(model: Model, firms: Floats) -> csr_array:
    """The least commuting for these firms: the subproblem (9)."""
    return match(model.city, model.L * firms, model.city.land - firms)[0]


def with_firm_bids(model: Model, access: Floats, price: Floats, profit: float) -> Prices:
    """Complete the single price of section 4(3): where firms outbid households, rent is theirs."""
    return Prices(np.maximum(price, access - model.L * price - profit), price, profit)


class TransportStep:
    """Solves [P2] again and again. Only the rewards change, so each tree starts the next solve."""

    shortfall = 0.0

    def __init__(self, model: Model) -> None:
        self.model, city = model, model.city
        needed = (1 + model.L) * model.M
        # No site can give or take more than is needed in all; the cap keeps the unit small.
        supply = np.minimum(city.land, 2 * needed)
        demand = np.minimum((1 + model.L) * city.land, 2 * needed)
        s, d, self.unit = quantise(np.append(supply, demand.sum() - needed), demand)
        xy, _ = city._scaled(1 / city._diameter)
        self.homes, self.firms = in_tile_order(xy, s[:-1]), in_tile_order(xy, d[:-1])
        self.supply, self.demand = s[np.append(self.homes, -1)], d[np.append(self.firms, -1)]
        self.tree: Tree | None = None
        self.access = np.zeros(city.size)

    def __call__(self, access: Floats) -> tuple[Floats, float]:
        model, city = self.model, self.model.city
        change = np.std(access - self.access)
        self.access, self.money = access, model._money(access)
        xy, period = city._scaled(model.t / self.money)
        reward = access[self.firms] / (1 + model.L) / self.money
        problem = multiscale.Hitchcock(
            xy[self.homes], self.supply, xy[self.firms], self.demand, period, reward
        )
        if self.tree is None or change > RESTART * np.std(access):
            self.tree, self.shortlist = multiscale.solve(problem)
        else:
            self.shortlist = multiscale.resume(problem, self.tree, self.shortlist)

        i, j, flow = links(self.tree)
        real = (i < len(self.homes)) & (j < len(self.firms)) & (flow > 0)
        i, j, z = self.homes[i[real]], self.firms[j[real]], flow[real] * self.unit
        x = np.bincount(j, z, city.size) / (1 + model.L)
        x = np.where(x > city.land * (1 - DUST), city.land, np.where(x < DUST * model.M, 0, x))
        self.answer = x, i, j, z
        return x, float((city.distance(i, j) * z).sum())

    def flows(self, firms: Floats) -> csr_array:
        model, city = self.model, self.model.city
        x, i, j, z = self.answer
        noise = DUST * (1 + model.L) * model.M
        # With next to no cost of commuting, the last solve had no reason to keep trips short.
        if np.abs(firms - x).max() > noise or model.t * city._diameter < 1e-6 * self.money:
            return house(model, firms)

        # Take the firms' plots out of z. Ties can leave a site with too little of its own land
        # for them; the trips to and from such sites are matched again.
        y = z - np.where(i == j, x[j], 0)
        short = np.bincount(j, z * (i == j), city.size) < x - noise
        again = short[i] | short[j]
        jobs = np.where(short, model.L * x, np.bincount(j, y * again, city.size))
        housing = np.where(short, city.land - x, np.bincount(i, y * again, city.size))
        keep = ~again & (y > noise * (i == j))
        kept = csr_array((y[keep], (i[keep], j[keep])), shape=(city.size, city.size))
        return kept + match(city, jobs, housing)[0] if short.any() else kept

    def prices(self) -> Prices:
        assert self.tree is not None
        model, price = self.model, self.tree.price
        price = price - price[: len(self.homes)].min()
        single = np.full(model.city.size, np.nan)
        single[self.homes] = price[: len(self.homes)]
        single = complete(model.city, model.t / self.money, single)
        profit = -(1 + model.L) * price[len(self.homes)] * self.money
        return with_firm_bids(model, self.access, single * self.money, float(profit))
