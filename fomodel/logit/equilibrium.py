"""The result of solving a logit model, its objective, and its certificate.

The certificate uses nothing of the solver. It puts the prices into both logit rules, and compares
who would come with who is there. The rules are in `model`, and derived in book/logit.ipynb.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..certificate import Certificate, largest
from ..equilibrium import Equilibrium, Prices
from ..history import History
from ..space.city import MAX_MATRIX
from ..support.archive import Arrays, finite
from ..support.checks import Floats
from ..support.frozen import frozen
from .commuters import Commuters
from .model import ChoiceModel


@dataclass(frozen=True, eq=False, repr=False)
class LogitEquilibrium(Equilibrium):
    """An `Equilibrium` of a `LogitModel`.

    Utility and profit are means, with tastes counted. On a site without land, rent and wage mean
    nothing. One closed to firms has a wage so low that nobody would come.

    Attributes:
        gap: The largest relative change in firms that their own D m would call for.
        stable: Whether the city returns after any small push. It is False only if the start was
            itself an unstable equilibrium, such as the mixed city past its threshold, or if a
            fitted city came to rest on one.
    """

    model: ChoiceModel
    residents: Floats  # those who commute
    stable: bool

    title, gap_name, unique_prices = "LogitEquilibrium", "gap", True

    @classmethod
    def assemble(
        cls,
        model: ChoiceModel,
        firms: Floats,
        residents: Floats,
        prices: Prices,
        history: History,
        stable: bool,
        utility: float = 0.0,
    ) -> Self:
        """These amounts and prices as a result, with the Z and the certificate that they earn."""
        rent, wage, profit = prices
        # The same equilibrium's prices, with wages lowered until utility is zero.
        net = Prices(rent, wage - utility, profit + model.L * utility)
        Z, certificate = cls._appraise(model, firms, residents, net)
        numbers = utility, profit, Z, float(history.gap[-1])
        return cls(model, firms, rent, wage, *numbers, history, certificate, residents, stable)

    @staticmethod
    def _appraise(
        model: Any, firms: Floats, residents: Floats, prices: Prices
    ) -> tuple[float, Certificate]:
        """Z and the certificate, at prices that leave a utility of zero."""
        city = model, firms, residents, prices, model.M
        return objective(*city), certify(*city)

    @cached_property
    def flows(self) -> Floats:
        """A dense (K, K) array, made when first asked for, for up to 10,000 sites."""
        K = self.city.size
        if K > MAX_MATRIX:
            raise ValueError(
                f"in the logit model every pair has a flow, and {K:,} sites is past the "
                f"limit of {MAX_MATRIX:,} for that table; use households, firms or measure instead"
            )
        table = np.empty((K, K))
        for homes, flows, _ in self.commuters().blocks():
            table[homes] = flows
        return frozen(table)

    @property
    def households(self) -> Floats:
        """Households living at each site."""
        return self.residents

    @cached_property
    def travel(self) -> Floats:
        return frozen(self.commuters().travel())

    @property
    def gap_scale(self) -> float:
        return 1.0  # the gap is relative already

    def trips(self) -> None:
        return None

    def commuters(self) -> Commuters:
        return Commuters(self.model, self.rent, self.wage - self.utility, self.firms.sum())

    def paid(self) -> tuple[Floats, Floats]:
        """Rents and wages, with NaN for a price that stands only to keep everyone away."""
        return self.rent, np.where(self.model.workable, self.wage, np.nan)

    @property
    def unstable(self) -> bool:
        return not self.stable

    def change_from(self, before: Self) -> dict[str, Floats]:
        change = super().change_from(before)  # in which a price that nobody pays does not count
        change["wage"] *= (before.firms > 0) & (self.firms > 0)
        change["rent"] *= self.city.land > 0
        return change

    def arrays(self) -> dict[str, Any]:
        return super().arrays() | {"residents": self.residents, "stable": self.stable}

    @classmethod
    def from_arrays(cls, model: ChoiceModel, arrays: Arrays) -> Self:
        K = model.city.size
        firms, residents = (finite(arrays, name, (K,)) for name in ("firms", "residents"))
        prices, history = Prices.from_arrays(arrays, K), History.from_arrays(arrays, K)
        stable, utility = bool(arrays["stable"]), finite(arrays, "utility")
        return cls.assemble(model, firms, residents, prices, history, stable, utility)

    def __repr__(self) -> str:
        state = "stable" if self.stable else "unstable"
        return f"{self.title}(objective={self.objective:.6g}, {state}, model={self.model})"

    def _summary(self) -> dict[str, str]:
        return super()._summary() | {"stable": "yes" if self.stable else "no"}


def certify(
    model: ChoiceModel, firms: Floats, households: Floats, prices: Prices, M: float
) -> Certificate:
    """Check both choices and both markets for M firms, at prices that leave a utility of zero.

    Each site answers for its own land, however little that is, with any that has been built there.
    """
    (rent, wage, profit), L = prices, model.L
    land = np.maximum(model.city.land, model.supply(rent).land)
    mass = np.where(land > 0, np.minimum(land, (firms + households).max()), land.max())
    with np.errstate(over="ignore", invalid="ignore"):  # wrong prices may overflow
        residents, workers, fft_error = Commuters(model, rent, wage, M).totals()
        gain = model.before_wages(model.interaction(firms), rent) - L * wage - profit
        drawn = np.where(model.workable, M * np.exp(model.log_share + model.theta_f * gain), 0)
    wanted = drawn if model.limit is None else np.minimum(drawn, model.limit)
    vacant = (model.supply(rent).land - firms - households) / mass
    unstaffed = (abs(workers - L * firms) + fft_error) / mass
    return Certificate(
        feasibility=largest(-vacant, unstaffed / (1 + L), abs(firms.sum() / M - 1)),
        households=largest((abs(residents - households) + fft_error) / mass),
        firms=largest(abs(wanted - firms) / mass),
        land=model.land_error(vacant, rent),
    )


def objective(
    model: ChoiceModel, firms: Floats, households: Floats, prices: Prices, M: float
) -> float:
    """Z, in which commuting and the households' entropy add up to their wages less their rents."""
    from scipy.special import rel_entr  # slow to import

    rent, wage, _ = prices
    supply = model.supply(rent)
    entropy = rel_entr(firms, M * np.exp(model.log_share)).sum() / model.theta_f
    kept = model.before_wages(model.interaction(firms) / 2, rent) - model.L * wage
    profits = firms @ np.where(model.workable, kept, 0)
    vacant = supply.land - firms - households
    return float(entropy - profits + vacant @ rent - supply.earnings)
