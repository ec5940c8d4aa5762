"""A forecast from a fitted city: who gains, what that rests on, and when not to believe it.

Gains are shares of the baseline's wage bill. The total is the change in the surplus: what workers,
firms and landlords have in all, which is the value Phi of the cleared market. Derived in
book/fitting.ipynb, under "Welfare".
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..certificate import LIMIT
from ..comparison import Comparison, percent_of
from ..logit.commuters import weighted
from ..logit.descent import LAND_ERROR
from ..logit.market import Market
from ..result import Layer
from ..space.kinds import times
from ..support.checks import Floats, NotConverged
from .anderson import clear_quickly
from .equilibrium import FittedEquilibrium
from .migration import market_at
from .stability import unproved

OUT_OF_PROPORTION = 4  # a spillover that multiplies a change's effect by more has tipped the city
# Smaller results are not judged so, since a change's own effects may cancel.
LARGE_GAIN, MANY_JOBS = 0.02, 0.01
ROUGH = 1e-5  # an error in the land market that is slight beside MANY_JOBS


@dataclass(frozen=True, eq=False, repr=False)
class FittedComparison(Comparison):
    """A `Comparison` from a fitted baseline, which also says who gains. Printing it shows that."""

    before: FittedEquilibrium
    after: FittedEquilibrium

    # Who gains

    def _layers(self) -> dict[str, Layer]:
        change, before = self.change, self.before
        jobs, residents, land = before.model.L * before.firms, before.households, before.city.land
        rent = np.where(self.after.city.land > 0, 100 * change["rent"], np.nan)
        wage = np.where(self.after.hiring_since(before), 100 * change["wage"], np.nan)
        count, price = "change, %", "change, % of the mean wage"
        return {
            "Jobs": Layer(percent_of(change["jobs"], jobs), count, "%", jobs),
            "Residents": Layer(percent_of(change["residents"], residents), count, "%", residents),
            "Rent of a home": Layer(rent, price, "%", land),
            "Wage": Layer(wage, price, "%", jobs),
        }

    @property
    def _wage_bill(self) -> float:
        return self.before.model.L * float(self.before.firms.sum())

    @property
    def welfare(self) -> dict[str, float]:
        """What workers, firms and landlords gain, and the total.

        Each is a share of the baseline's wage bill. The model does not set the general level of
        wages, so the mean wage is held fixed. Another level would move only the split between
        workers and firms. Landlords as a whole gain only in an open city.
        """
        from scipy.special import exprel  # slow to import

        total, landlords = self._gain_in("total surplus"), self._gain_in("rents")
        # Arrivals come as the gain builds up, so it counts for the mean population on the way.
        mean_population = float(exprel(np.log(self._growth)))
        workers = mean_population * (self.after.utility - self.before.utility)
        firms = total - workers - landlords
        return {"workers": workers, "firms": firms, "landlords": landlords, "total": total}

    def _gain_in(self, total: str) -> float:
        before, after = self.totals[total]
        return (after - before) / self._wage_bill

    @property
    def _growth(self) -> float:
        return float(self.after.firms.sum() / self.before.firms.sum())

    # What the total rests on

    @cached_property
    def travel_saved(self) -> float:
        """The value of the travel saved if nobody moved, as a share of the wage bill.

        It holds the baseline's flows fixed, so if they lose a route, it is -inf.
        """
        before, after = self.before, self.after
        if after.city.has_costs_of(before.city):
            return (before.model.t - after.model.t) * float(before.travel.sum()) / self._wage_bill

        def saved(homes: slice, flows: Floats, old: Floats) -> float:
            new = after.city.space.rows(homes)
            with np.errstate(invalid="ignore"):  # where there was no route, and so no flow
                cheaper = before.model.t * old - times(after.model.t, new)
            return float(weighted(flows * (before.firms > 0), cheaper).sum())

        return sum(before.commuters().each_block(saved)) / self._wage_bill

    @cached_property
    def without_spillover(self) -> float:
        """The total of `welfare`, if what firms gain from each other stayed as it was.

        From a fit's own baseline, that is the total of a fit with a spillover of zero.
        """
        surplus = _cleared(self._with_gains(self.before.gains)).value
        return float(surplus - self.totals["total surplus"][0]) / self._wage_bill

    def _with_gains(self, gains: Floats) -> Market:
        """The changed city, if the firms' gains from each other were held at these."""
        return market_at(self.after.model, gains, self.before.rent)

    # When not to believe it

    @cached_property
    def _cautions(self) -> list[str]:
        return [
            *self._tipping(),
            *self._instability(),
            *unproved(self.after.model, self.after.firms),
            *self._emptied(),
        ]

    def _tipping(self) -> list[str]:
        model = self.after.model
        if not model.strength:
            return []
        evidence = self._too_much_gain() or self._too_many_moves()
        if not evidence:
            return []
        return [
            f"the city has tipped, or the spillover swamps the change: {evidence}; such a large "
            f"effect is due to the assumed {model.agglomeration} spillover, so check it with "
            f"{model.milder_assumptions}"
        ]

    def _too_much_gain(self) -> str | None:
        gain = self._gain_in("total surplus")
        if abs(gain) < LARGE_GAIN or abs(gain) < OUT_OF_PROPORTION * abs(self.without_spillover):
            return None
        return (
            f"the total is {100 * gain:.3g}% of the wage bill, against "
            f"{100 * self.without_spillover:.3g}% with no spillover"
        )

    def _too_many_moves(self) -> str | None:
        """Compare with the direct effect: one pass, before any firm follows another."""
        moved = self._moved(self.after.firms)
        if moved < MANY_JOBS:
            return None
        gains = self.after.model.interaction(self.before.firms)
        roughly = clear_quickly(self._with_gains(gains), ROUGH)
        if roughly.error <= ROUGH and moved < OUT_OF_PROPORTION / 2 * self._moved(roughly.firms):
            return None  # not even close
        directly = self._moved(_cleared(roughly).firms)
        if moved < OUT_OF_PROPORTION * directly:
            return None
        return f"{moved:.1%} of jobs move, but only {directly:.1%} if no firm follows another"

    def _moved(self, firms: Floats) -> float:
        """The share of the jobs that are somewhere else, growth aside."""
        old = self.before.firms
        return float(np.abs(firms / firms.sum() - old / old.sum()).sum()) / 2

    def _emptied(self) -> list[str]:
        sites = np.flatnonzero(self.after.emptied & ~self.before.emptied)
        if not len(sites):
            return []
        return [f"{self.after.city.name(sites)} emptied, and so no rent or wage is given there"]

    # In print

    def _summary(self) -> list[str]:
        old, new = self.totals["mean commute"]
        moved = self._moved(self.after.firms)
        lines = [f"mean commute {old:.5g}, then {new:.5g}; {moved:.2%} of jobs move"]
        if self.after.model.mu:
            lines.append(f"the number of workers changes by {_percent(self._growth - 1).strip()}")
        lines.append("gain, as a share of the wage bill:")
        lines += [f"  {who:<10}{_percent(gain)}" for who, gain in self.welfare.items()]
        saved = "  no figure, as routes in use are closed"
        if self.travel_saved > -np.inf:
            saved = _percent(self.travel_saved)
        return [
            *lines,
            "for comparison:",
            f"  travel saved, with flows held fixed{saved}",
            f"  the total with no spillover        {_percent(self.without_spillover)}",
        ]


def _cleared(market: Market) -> Market:
    market = clear_quickly(market, LAND_ERROR)
    if not market.error <= LIMIT:
        raise NotConverged("the land does not clear with the spillover held fixed")
    return market


def _percent(share: float) -> str:
    """Three decimals, or four below 1%, with the points in line."""
    share = round(share, 6) + 0.0  # and no minus sign on zero
    return f"{share:>+10.4%}" if 0 < abs(share) < 0.01 else f"{share:>+9.3%}"
