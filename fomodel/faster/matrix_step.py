"""The linear step [P2] for any table of costs.

Without the triangle inequality, the transport problem of `transport_step` is only a relaxation: it
may put a firm's plot on another site. Its answer is used when it does not gain by that. Otherwise
`columns` solves [P2] as it is written. Used in book/tokyo.ipynb.
"""

import numpy as np
from scipy.sparse import csr_array

from ..commuting import distance_travelled
from ..equilibrium import Prices
from ..linear_step import LinearStep, house, with_firm_bids
from ..model import BaseModel, Model
from ..space.matrix import Matrix
from ..support.checks import Floats, Ints
from ..transport import dense, multiscale
from ..transport.default import over_table
from ..transport.shortlist import Shortlist
from ..transport.tree import Tree
from .columns import Answer, ColumnGeneration
from .transport_step import LandProblem, flows_carry_over

TIGHT = 1e-13  # a relaxation that gains less than this share of the scale of Z gains only rounding
SUMMED = 1e-12  # the rounding in a sum of amounts, as a share of it
SOLVED = 1e-9  # and in an amount that HiGHS gives


class Relaxation(LandProblem):
    """The transport problem over a table."""

    def _solve(self, moved: bool) -> tuple[Tree, Shortlist]:
        model, firms = self.model, self.nodes.firms
        # z counts a firm's plot as a trip within its site, so that cost is paid back.
        reward = self.access[firms] - self.floor + model.t * model.city.distance(firms, firms)
        reward = reward / (1 + model.L) / self.money
        table = over_table(model.city, self.nodes, model.t / self.money, reward)
        if self.basis is None:
            return dense.solve(table, self.nodes.unit)
        return self.basis[0], multiscale.resume(table, *self.basis)

    def exact_answer(self, access: Floats) -> Answer | None:
        """The answer to [P2], if the relaxation's firms can really be staffed at its cost."""
        model, city = self.model, self.model.city
        x, least = self(access)
        sites = np.arange(city.size)
        least -= float(city.distance(sites, sites) @ x)
        try:
            flows = self.flows(x)
        except dense.Unfillable:
            return None
        extra = model.t * (distance_travelled(city, flows) - least)
        if extra > TIGHT * (1 + model.L) * model.M * self.money:
            return None
        assert self.basis is not None
        price, homes = self.basis[0].price, len(self.nodes.homes)
        rent, wage = np.full((2, city.size), np.nan)
        rent[self.nodes.homes], wage[self.nodes.firms] = price[:homes], price[homes + 1 : -1]
        profit = -(1 + model.L) * price[homes] + self.floor / self.money
        return Answer(x, flows, Prices(rent, wage, profit))


def pairs_with_room(model: BaseModel) -> Ints:
    """Enough pairs (i, j), written K i + j, to staff M firms. Raises if there are not enough."""
    city = model.city
    local = np.flatnonzero(~city.unrouted)
    within = local * city.size + local
    self_contained = np.minimum(model.room, city.land / (1 + model.L))[local].sum()
    if self_contained >= model.M * (1 - SUMMED):
        return within

    columns = ColumnGeneration(model, within, fewest_firms=0)
    x, flows, _ = columns.solve(np.ones(city.size), t=0.0)  # as many firms as can be staffed
    if x.sum() < model.M * (1 - SOLVED):
        unused = city.land - x - flows.sum(axis=1) > SOLVED * city.land
        raise dense.Unfillable(
            f"only {x.sum():.6g} of the M = {model.M:.6g} firms can fill their jobs: no "
            f"route leads from the land left at {city.name(np.flatnonzero(unused))} to "
            "a site with room for firms; add routes, or lower M"
        )
    return columns.pairs


class MatrixStep(LinearStep):
    """Solves [P2] again and again, keeping the tree or the list of pairs."""

    shortfall = 0.0

    def __init__(self, model: Model) -> None:
        assert isinstance(model.city.space, Matrix)
        self.model, self.space = model, model.city.space
        self.first_pairs = pairs_with_room(model)
        self.columns: ColumnGeneration | None = None  # made when the relaxation fails
        self.relaxation = None if model.city.unrouted.any() else Relaxation(model)
        self.access, self.money = np.zeros(model.city.size), 1.0  # of the last solve
        self.answer: Answer | None = None  # with its prices in units of that money

    def __call__(self, access: Floats) -> tuple[Floats, float]:
        self.access, self.money = access, self.model.price_scale(access)
        self.answer = self._by_relaxation() or self._by_columns()
        return self.answer.firms, distance_travelled(self.model.city, self.answer.flows)

    def _by_relaxation(self) -> Answer | None:
        if self.relaxation is None:
            return None
        answer = self.relaxation.exact_answer(self.access)
        if answer is None:  # once it has failed, it seldom holds again
            i, j, _ = self.relaxation.used
            self.first_pairs = np.append(self.first_pairs, self.model.city.size * i + j)
            self.relaxation = None
        return answer

    def _by_columns(self) -> Answer:
        model = self.model
        if self.columns is None:
            self.columns = ColumnGeneration(model, self.first_pairs, fewest_firms=model.M)
        return self.columns.solve(self.access / self.money, model.t / self.money)

    def prices(self) -> Prices:
        assert self.answer is not None
        model, (rent, wage, profit) = self.model, self.answer.prices
        floor = np.nanmin(rent)
        rent, wage = (rent - floor) * self.money, (wage - floor) * self.money
        profit = float(profit + (1 + model.L) * floor) * self.money
        deterrent = np.maximum(self.access - profit, 0) / model.L
        rent, wage = self.space.complete(model.t, rent, wage, unreached=deterrent)
        return with_firm_bids(model, self.access, rent, wage, profit)

    def flows(self, firms: Floats) -> csr_array:
        assert self.answer is not None
        if flows_carry_over(self.model, self.answer.firms, firms, self.money):
            return self.answer.flows
        return house(self.model, firms)
