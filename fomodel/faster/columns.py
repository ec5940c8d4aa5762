"""[P2] as it is written, by column generation in HiGHS.

The unknowns are the firms x_j, and the commuters y_ij on a short list of pairs. The constraints,
each with its price, are

    x_i + sum_j y_ij <= land_i        the rent R_i
    sum_i y_ij - L x_j = 0            the wage W_j
    sum_j x_j = M                     the profit pi

Solve that, search the table for pairs whose reduced cost t T + R - W is negative, add them to the
list, and repeat. Neither a new pair nor a new reward makes the last answer infeasible. So HiGHS
keeps the problem, and the primal simplex method goes on from its last basis.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..equilibrium import Prices
from ..model import BaseModel
from ..support.checks import Floats, Ints
from ..support.highs import LinearProgramme, Solution, incidence
from ..support.progress import tick
from ..transport.dense import cheapest_routes
from ..transport.multiscale import flatten

TOLERANCE = 2e-10  # on a pair's reduced cost; HiGHS resolves no finer
KEPT_PAIRS = 6  # per site, once the list is pruned; HiGHS slows down with every pair


class Answer(NamedTuple):
    """A solution of [P2]. A price is NaN at a site that takes no part."""

    firms: Floats
    flows: csr_array
    prices: Prices


class ColumnGeneration:
    """The problem in HiGHS, and its list of pairs, in which (i, j) is written K i + j.

    The first pairs must be enough to staff the fewest firms allowed. At most M are placed.
    """

    def __init__(self, model: BaseModel, pairs: Ints, fewest_firms: float) -> None:
        land, K = model.city.land, model.city.size
        self.model, self.pairs = model, np.zeros(0, int)
        self.unit = unit = min(land.max(), model.M)  # keeps amounts near 1
        self.programme = LinearProgramme()
        self.programme.add_rows(-np.inf, land / unit)
        self.programme.add_rows(0, np.zeros(K))
        self.programme.add_rows([fewest_firms / unit], [model.M / unit])

        sites, rows = np.arange(K), 2 * K + 1
        plots, jobs = incidence(sites, rows), incidence(K + sites, rows)
        firms = plots - model.L * jobs + incidence(np.full(K, rows - 1), rows)
        caps = np.where(model.room < land, model.room / unit, np.inf)
        self.programme.add_columns(np.zeros(K), 0, caps, firms)
        self._add(np.unique(pairs), t=0)

    def solve(self, reward: Floats, t: float) -> Answer:
        """The best firms and flows over all pairs, for rewards and costs of about 1."""
        self.programme.set_costs(np.append(-reward, t * self._lengths(self.pairs)))
        pruned_at = np.inf
        while True:
            found = self.programme.solve()
            answer = self._answer(found, reward)
            self.programme.use_primal_simplex()
            tick("rounds")
            new = self._search(answer.prices, t)
            if len(new) == 0:
                return answer
            # Pruning only after the cost has fallen, no list can come round again.
            if found.cost < pruned_at - TOLERANCE and len(self.pairs) > KEPT_PAIRS * len(reward):
                self._prune(found.reduced_costs[len(reward) :])
                pruned_at = found.cost
            self._add(new, t)

    def _lengths(self, pairs: Ints) -> Floats:
        return self.model.city.distance(*np.divmod(pairs, self.model.city.size))

    def _add(self, pairs: Ints, t: float) -> None:
        K = self.model.city.size
        i, j = np.divmod(pairs, K)
        commuters = incidence(i, 2 * K + 1) + incidence(K + j, 2 * K + 1)
        self.programme.add_columns(t * self._lengths(pairs), 0, np.inf, commuters)
        self.pairs = np.append(self.pairs, pairs)

    def _answer(self, found: Solution, reward: Floats) -> Answer:
        """HiGHS's solution on the list, in the model's terms."""
        model, K = self.model, self.model.city.size
        x, y = np.split(np.maximum(found.values, 0) * self.unit, [K])
        flows = csr_array((y[y > 0], np.divmod(self.pairs[y > 0], K)), shape=(K, K))
        rent, wage, profit = -found.duals[:K], found.duals[K:-1], -found.duals[-1]
        # Where there are no firms, take the lowest wage that keeps them out.
        wage = np.where(x > 0, wage, np.minimum(wage, (reward - rent - profit) / model.L))
        rent[model.city.land == 0] = wage[model.room == 0] = np.nan
        return Answer(np.minimum(x, model.room), flows, Prices(rent, wage, profit))

    def _search(self, prices: Prices, t: float) -> Ints:
        """For each home, the few pairs off the list with the most negative reduced costs."""
        city = self.model.city
        homes, firms = np.flatnonzero(city.land), np.flatnonzero(self.model.room)
        ceiling, wage = -prices.rent[homes] - TOLERANCE, prices.wage[firms]
        i, j, _ = flatten(*cheapest_routes(city, t, homes, ceiling, firms, wage))
        return np.setdiff1d(city.size * homes[i] + firms[j], self.pairs, assume_unique=True)

    def _prune(self, reduced_costs: Floats) -> None:
        """Drop the least promising pairs. Those of the basis have no reduced cost, and so stay."""
        K = self.model.city.size
        dropped = reduced_costs > max(np.sort(reduced_costs)[KEPT_PAIRS * K], TOLERANCE)
        self.programme.delete_columns(K + np.flatnonzero(dropped))
        self.pairs = self.pairs[~dropped]
