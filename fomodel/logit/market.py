"""Where firms and households go, at given rents R and gains from interaction A.

Wages have a closed form, which makes a site worth V_j to a firm. What is left is a convex function
of the rents, the dual of the choice of m and n,

    Phi(R) = S.R + max_m sum_j m_j (V_j - ln(m_j / (M s_j)) / kappa),
    V_j = A_j - R_j + L ln(B_j) / theta_h.

S is the land, s each site's share of it, and B the labour within reach (see `trips`). The maximum
is at the logit rule m_j ~ s_j exp(kappa V_j), and the gradient of Phi is the vacant land.
Derived in book/logit.ipynb.
"""

from functools import cached_property
from typing import Self

import numpy as np

from ..support.checks import Floats, Mask
from .model import ChoiceModel
from .trips import Trips

SUM_ERROR = 1e-14  # of a long sum, as a share of its terms
TYPICAL_ERROR = 0.01  # of ln B on average, as a share of the bound on its worst
TINY = 1e-300  # stands for zero in a logarithm
NEGLIGIBLE = 1e-250  # a slope below this stands for nobody, and its inverse may overflow
LOG_OF_NOBODY = -50  # the density of firms, in logarithms, at a site that is closed to them


def dot(a: Floats, b: Floats) -> float:
    """a.b without BLAS, whose idle threads would take the cores from the FFT."""
    return float(np.einsum("i,i", a, b))


def choose(score: Floats, cap: Floats | None, total: float) -> tuple[Floats, float]:
    """The logit rule under caps: min(cap, exp(score - level)), adding up to the total.

    Returns those amounts and that level. Under caps this is water-filling: as the level falls,
    sites fill in a known order.
    """
    if cap is None:
        weight = np.exp(score - score.max())
        return weight * (total / weight.sum()), score.max() + np.log(weight.sum() / total)
    sites = np.flatnonzero(score > -np.inf)
    fills_at = score[sites] - np.log(cap[sites])
    order = np.argsort(-fills_at)
    fills_at, sites = fills_at[order], sites[order]
    # The level if the first k sites are full, for each k. The first at which no more fill is right.
    filled = np.append(0, np.cumsum(cap[sites], dtype=np.longdouble)[:-1])
    left = np.maximum(total - filled, TINY).astype(float)
    levels = np.logaddexp.accumulate(score[sites][::-1])[::-1] - np.log(left)
    k = np.append(fills_at[:-1] <= levels[:-1], True).argmax()
    firms = np.zeros(len(score))
    firms[sites[:k]] = cap[sites[:k]]
    firms[sites[k:]], level = choose(score[sites[k:]], None, left[k])
    return firms, level


class Market:
    """What firms and households choose, whether or not the land is enough for it.

    Attributes:
        worth: V, per site.
        firms: m, per site; and `households`, and `vacant` land, which is negative if overused.
        M: The number of firms.
        profit: What a firm keeps, unless a cap holds others out of its site.
        mobile: The firms that respond to a small change: all but those at a binding cap.
        value: Phi.
        rounding: How far Phi may be off.
    """

    def __init__(self, model: ChoiceModel, trips: Trips, access: Floats, rent: Floats) -> None:
        self.model, self.trips, self.access, self.rent = model, trips, access, rent
        kappa, L, cap = model.kappa, model.L, model.limit
        self.shares = trips.shares(model.log_appeal(rent))
        labour = L / model.theta_h * self.shares.log_reach
        self.worth = model.before_wages(access, rent) + labour
        score = np.where(model.workable, model.log_share + kappa * self.worth, -np.inf)
        self.firms, self.M, self.profit = self.place_firms(score)
        self.households = np.maximum(self.shares.house(L * self.firms), 0)
        self.supply = model.supply(rent)
        self.vacant = self.supply.land - self.firms - self.households

        self.mobile = self.firms
        self.value = self.supply.earnings + self.profits()
        if cap is not None:  # firms held in by a cap keep more, and do not respond
            held = (self.firms >= cap) & (cap > 0)
            self.mobile = np.where(held, 0, self.firms)
            extra = (score[held] - np.log(cap[held] / self.M)) / kappa - self.profit
            self.value += dot(cap[held], extra)
        terms = abs(self.supply.earnings) + self.M * (np.abs(access).max() + abs(self.profit))
        error_in_logs = SUM_ERROR + TYPICAL_ERROR * self.shares.relative_error
        self.rounding = SUM_ERROR * terms + error_in_logs * (1 + L) * self.M / kappa

    @classmethod
    def of(
        cls, model: ChoiceModel, access: Floats, rent: Floats, tables: bool | None = None
    ) -> Self:
        """A model's market. `tables` is as for `Trips`, and by default goes by the city's size."""
        tables = model.city.size <= model.largest_table if tables is None else tables
        return cls(model, Trips(model, tables), access, np.where(model.city.land > 0, rent, 0))

    def at(self, access: Floats, rent: Floats) -> Self:
        """The same market, at other gains and rents."""
        return type(self)(self.model, self.trips, access, rent)

    def place_firms(self, score: Floats) -> tuple[Floats, float, float]:
        """The firms at each site, their number M, and the profit of one that no cap holds in."""
        model = self.model
        firms, level = choose(score, model.limit, model.M)
        return firms, model.M, (level + np.log(model.M)) / model.kappa

    def profits(self) -> float:
        """What all firms keep, apart from any extra under a cap."""
        return self.M * self.profit

    @property
    def convex(self) -> bool:
        """Whether sites only compete for firms, so that no site's gain brings firms to another."""
        return True

    def profit_per_firm(self, slope: float) -> float:
        """The rise in profit that drives away one firm, if a unit rise drives away this many."""
        return 1 / slope if abs(slope) > NEGLIGIBLE else 0.0

    @cached_property
    def priced(self) -> Mask:
        """The sites whose land must all be used. Elsewhere the rent is held at zero."""
        return (self.model.city.land > 0) & (self.model.full | (self.rent > 0))

    @cached_property
    def land(self) -> Floats:
        """The size of each site. Where rents call forth building, it can be far from the city's."""
        fullest = (self.firms + self.households).max()
        return np.maximum(np.minimum(self.model.city.land, fullest), self.supply.land)

    @cached_property
    def error(self) -> float:
        """The largest share of a site's land that is overused, or vacant though it is priced."""
        wrong = np.where(self.priced, np.abs(self.vacant), -self.vacant)
        return float((wrong / np.where(self.land > 0, self.land, 1)).max(initial=0))

    def wages(self, residual: Floats | float) -> Floats:
        """The wage at which each site draws just the workers of its firms, at a utility of zero.

        It inverts the households' rule: W_j = (ln(m_j / (M s_j)) - ln B_j) / theta_h. Counting the
        `residual`, D m - A, in m splits what error is left evenly between firms and households.
        """
        model, log_reach = self.model, self.shares.log_reach
        with np.errstate(divide="ignore", invalid="ignore"):  # at sites that are then passed over
            log_density = model.kappa * (self.worth + residual - self.profit)
            if model.limit is not None:
                at_cap = np.log(model.limit / self.M) - model.log_share
                log_density = np.minimum(log_density, at_cap)
            log_density = np.where(model.workable, log_density, LOG_OF_NOBODY)
            wage = (log_density - log_reach) / model.theta_h
            # Where no worker can come, the wage is one that keeps the firms away too.
            kept = model.before_wages(self.access, self.rent) - self.profit
            deterrent = np.where(model.workable, kept - LOG_OF_NOBODY / model.theta_f, 0) / model.L
        return np.where(log_reach > -np.inf, wage, deterrent)

    def move(self, worth: Floats) -> Floats:
        """The change in firms from a small change in each site's worth V, at fixed rents."""
        mean = dot(self.mobile, worth) / (self.mobile.sum() or 1)
        return self.model.kappa * self.mobile * (worth - mean)

    def firms_lost(self, rise: Floats) -> Floats:
        """The fall in firms from a small rise in rents. They pay their own, and their staff's."""
        return self.move(rise + self.model.L * self.shares.average(rise))

    def hessian(self, free: Mask) -> Floats:
        """The Hessian of Phi among the `free` sites, as a table: the land vacated per unit of rent.

        It has a term for firms that move, with their staff, and one for staff who move house.
        """
        model, P = self.model, self.shares.table()
        own = np.arange(np.count_nonzero(free)), np.flatnonzero(free)
        # The first is U (dm/dV) U', where U_ij is the land at i that a firm at j uses, with its
        # staff. Multiply U by a square root of dm/dV, which `move` applies.
        U = model.L * P[free]
        U[own] += 1
        U -= (U @ self.mobile)[:, None] / (self.mobile.sum() or 1)
        U *= np.sqrt(model.kappa * self.mobile)
        # The second is a graph Laplacian: households who leave a site go to its rivals.
        # Adding those up for the diagonal avoids a cancellation.
        rivals = (P[free] * (model.theta_h * model.L * self.firms)) @ P.T
        rivals[own] = 0
        return U @ U.T - rivals[:, free] + np.diag(rivals.sum(axis=1))
