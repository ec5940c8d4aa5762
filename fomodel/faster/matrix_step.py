"""The linear step [P2] for any table of costs.

Without the triangle inequality, the transport problem of `linear_step` is only a relaxation: it
may put a firm's plot on another site. Its answer is used when it does not gain by that. Otherwise
HiGHS solves [P2] as written, by column generation: on a list of pairs that grows until no other
pair has a negative reduced cost, t T + R - W. Used in book/tokyo.ipynb.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from ..commuting import distance_travelled
from ..linear_step import LinearStep, Prices, TransportStep, house, still_holds, with_firm_bids
from ..model import Model
from ..space.kinds import Matrix, times
from ..space.ordering import cost_order
from ..support.checks import Floats, Ints
from ..support.progress import tick
from ..transport import dense, multiscale
from ..transport.lp import highs, incidence
from ..transport.shortlist import Shortlist
from ..transport.tree import Tree

TOLERANCE = 2e-10  # on a pair's reduced cost; HiGHS resolves no finer
KEPT_PAIRS = 6  # per site, once the list is pruned; HiGHS slows down with every pair
TIGHT = 1e-13  # a relaxation that gains less than this share of the scale of Z gains only rounding
ROUNDING = 1e-12  # in a sum of amounts, as a share of it
SOLVED = 1e-9  # in an amount that HiGHS gives, likewise


class Relaxation(TransportStep):
    """The transport problem over a table."""

    def _sites(self, amount: Ints) -> Ints:
        return cost_order(self.model.city.space, np.flatnonzero(amount))

    def _solve(self, moved: bool) -> tuple[Tree, Shortlist]:
        model, firms = self.model, self.firms
        # z counts a firm's plot as a trip within its site, so that cost is paid back.
        reward = self.access[firms] + model.t * model.city.distance(firms, firms)
        reward, scale = reward / (1 + model.L) / self.money, model.t / self.money
        table = dense.Table(
            self.homes, self.supply, firms, self.demand, idle=reward, city=model.city, scale=scale
        )
        if self.tree is None:
            return dense.solve(table, self.unit)
        return self.tree, multiscale.resume(table, self.tree, self.shortlist)


class MatrixStep(LinearStep):
    """Solves [P2] again and again, keeping the tree or the list of pairs."""

    shortfall = 0.0

    def __init__(self, model: Model) -> None:
        assert isinstance(model.city.space, Matrix)
        self.model, self.space = model, model.city.space
        self.T = self.space.T
        local = np.flatnonzero(self.T.diagonal() < np.inf)
        self.pairs = local * (len(self.T) + 1)  # the pair (i, j) is listed as K i + j
        self.relaxation = Relaxation(model) if len(local) == len(self.T) else None
        self_contained = np.minimum(model.room, model.city.land / (1 + model.L))[local].sum()
        if self_contained < model.M * (1 - ROUNDING):
            self._find_room()

    def __call__(self, access: Floats) -> tuple[Floats, float]:
        self.access, self.money = access, self.model.price_scale(access)
        if not (self.relaxation and self._by_relaxation(self.relaxation)):
            self.relaxation = None  # once it has failed, it seldom holds again
            self._by_highs(access / self.money, self.model.t / self.money, exactly=True)
        return self.x, distance_travelled(self.model.city, self.y)

    def _by_relaxation(self, step: Relaxation) -> bool:
        """Solve the relaxation. Says whether its firms can really be staffed at its cost."""
        model = self.model
        self.x, least = step(self.access)
        least -= float(self.T.diagonal() @ self.x)
        _, i, j, _ = step.answer
        self.pairs = np.union1d(self.pairs, i * len(self.T) + j)
        with suppress(dense.Unfillable):
            self.y = step.flows(self.x)
            assert step.tree is not None
            price, homes = step.tree.price, len(step.homes)
            self.rent, self.wage = np.full((2, len(self.T)), np.nan)
            self.rent[step.homes], self.wage[step.firms] = price[:homes], price[homes + 1 : -1]
            self.profit = -(1 + model.L) * price[homes]
            extra = model.t * (distance_travelled(model.city, self.y) - least)
            return extra <= TIGHT * (1 + model.L) * model.M * self.money
        return False

    def _find_room(self) -> None:
        """List enough pairs to staff M firms, when homes at the workplace are not enough."""
        model = self.model
        self._by_highs(np.ones(len(self.T)), t=0, exactly=False)
        if self.x.sum() < model.M * (1 - SOLVED):
            unused = model.city.land - self.x - self.y.sum(axis=1) > SOLVED * model.city.land
            raise dense.Unfillable(
                f"only {self.x.sum():.6g} of the M = {model.M:.6g} firms can fill their jobs: no "
                f"route leads from the land left at {model.city.name(np.flatnonzero(unused))} to "
                "a site with room for firms; add routes, or lower M"
            )

    def _by_highs(self, reward: Floats, t: float, exactly: bool) -> None:
        """Column generation, placing exactly M firms, or at most M."""
        model, K, land = self.model, len(self.T), self.model.city.land
        travel, sites = times(t, self.T), np.arange(K)
        dropped = False
        while True:
            i, j = np.divmod(self.pairs, K)
            y = self._restricted(reward, travel[i, j], i, j, exactly)
            tick("rounds")
            # Where there are no firms, take the lowest wage that keeps them out.
            lowest = (reward - self.rent - self.profit) / model.L
            self.wage = np.where(self.x > 0, self.wage, np.minimum(self.wage, lowest))
            self.rent[land == 0] = self.wage[model.room == 0] = np.nan
            reduced = np.nan_to_num(travel + self.rent[:, None] - self.wage, nan=np.inf)
            listed = reduced[i, j]
            reduced[i, j] = np.inf
            # The best pair off the list for each home, and for each workplace.
            best = np.append(sites * K + reduced.argmin(axis=1), reduced.argmin(axis=0) * K + sites)
            best = best[reduced.ravel()[best] < -TOLERANCE]
            if len(best) == 0:
                return
            if not dropped and len(listed) > KEPT_PAIRS * K:  # only once, so that the loop ends
                promising = listed <= np.sort(listed)[KEPT_PAIRS * K]
                self.pairs = self.pairs[promising | (y > 0) | (i == j)]
                dropped = True
            self.pairs = np.union1d(self.pairs, best)

    def _restricted(
        self, reward: Floats, travel: Floats, i: Ints, j: Ints, exactly: bool
    ) -> Floats:
        """Solve [P2] on the pairs (i, j) alone, and return their flows."""
        model, K, land = self.model, len(self.T), self.model.city.land
        unit, eye = min(land.max(), model.M), sparse.eye_array(K)
        # The unknowns are x, y, and the firms left out.
        blocks: list[Any] = [
            [-model.L * eye, incidence(j, K), None],
            [np.ones((1, K)), None, [[1]]],
        ]
        upper = np.where(model.room < land, model.room / unit, np.inf)
        upper = np.concatenate([upper, np.full(len(i), np.inf), [0 if exactly else np.inf]])
        found = highs(
            np.concatenate([-reward, travel, [0]]),
            A_ub=sparse.hstack([eye, incidence(i, K), sparse.csc_array((K, 1))]),
            b_ub=land / unit,
            A_eq=sparse.block_array(blocks),
            b_eq=np.append(np.zeros(K), model.M / unit),
            bounds=np.column_stack([np.zeros(len(upper)), upper]),
        )
        x, y = np.split(np.maximum(found.x[:-1], 0) * unit, [K])
        self.x = np.minimum(x, model.room)
        self.y = sparse.csr_array((y[y > 0], (i[y > 0], j[y > 0])), shape=(K, K))
        self.rent, self.wage = -found.ineqlin.marginals, found.eqlin.marginals[:-1].copy()
        self.profit = -found.eqlin.marginals[-1]
        return y

    def prices(self) -> Prices:
        model, floor = self.model, np.nanmin(self.rent)
        rent, wage = (self.rent - floor) * self.money, (self.wage - floor) * self.money
        profit = float(self.profit + (1 + model.L) * floor) * self.money
        deterrent = np.maximum(self.access - profit, 0) / model.L
        rent, wage = self.space.complete(model.t, rent, wage, unreached=deterrent)
        return with_firm_bids(model, self.access, rent, wage, profit)

    def flows(self, firms: Floats) -> sparse.csr_array:
        unchanged = still_holds(self.model, self.x, firms, self.money)
        return self.y if unchanged else house(self.model, firms)
