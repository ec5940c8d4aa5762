"""The result of solving a logit model, its objective, and its certificate.

The certificate uses nothing of the solver. It puts the prices into both logit rules, and compares
who would come with who is there. The rules are in `model`, and derived in book/logit.ipynb.
"""

from dataclasses import dataclass, field
from functools import cached_property, singledispatch
from typing import TypeVar

import numpy as np

from ..certificate import Certificate, largest
from ..equilibrium import Equilibrium, History
from ..linear_step import Prices
from ..space.city import MAX_MATRIX
from ..space.kinds import times
from ..space.passes import blocks
from ..support.checks import Floats, Ints
from .model import MAX_TABLE, LogitModel

Result = TypeVar("Result", bound="LogitEquilibrium")

EXPONENTS = 600  # weights further apart than e to this power may underflow beside each other


@dataclass(frozen=True, eq=False, repr=False)
class WithoutGivenFlows(Equilibrium):
    """An equilibrium that is made without its flows, so that a subclass can work them out."""

    flows: Floats = field(init=False)


@dataclass(frozen=True, eq=False, repr=False)
class LogitEquilibrium(WithoutGivenFlows):
    """An :class:`Equilibrium` of a :class:`LogitModel`.

    Utility and profit are means, with tastes counted. On a site without land, rent and wage mean
    nothing. One closed to firms has a wage so low that nobody would come.

    Attributes:
        gap: The largest relative change in firms that their own D m would call for.
        stable: Whether the city returns after any small push. It is False only if the start was
            itself an unstable equilibrium, such as the mixed city past its threshold, or if a
            fitted city came to rest on one.
    """

    model: LogitModel
    residents: Floats  # those who commute
    stable: bool

    gap_name = "gap"

    @cached_property  # type: ignore[misc]
    def flows(self) -> Floats:
        """A dense (K, K) array, made when first asked for, for up to 10,000 sites."""
        K = self.city.size
        if K > MAX_MATRIX:
            raise ValueError(
                f"in the logit model every pair has a flow, and {K:,} sites is past the "
                f"limit of {MAX_MATRIX:,} for that table; use households, firms or measure instead"
            )
        flows, commuters = np.empty((K, K)), self.commuters()
        for homes in blocks(np.arange(K), K):
            flows[homes] = commuters.rows(homes)[0]
        return flows

    @property
    def households(self) -> Floats:
        """Households living at each site."""
        return self.residents.copy()

    @cached_property
    def travel(self) -> Floats:
        return self.commuters().travel()

    @property
    def gap_scale(self) -> float:
        return 1.0  # the gap is relative already

    def trips(self) -> None:
        return None

    def commuters(self) -> "Commuters":
        return Commuters(self.model, self.rent, self.wage - self.utility, self.firms.sum())

    def paid(self) -> tuple[Floats, Floats]:
        """Rents and wages, with NaN for a price that stands only to keep everyone away."""
        return self.rent, np.where(self.model.workable, self.wage, np.nan)

    def __repr__(self) -> str:
        state = "stable" if self.stable else "unstable"
        return f"LogitEquilibrium(objective={self.objective:.6g}, {state}, model={self.model})"


class Commuters:
    """Sums of n_ij = N s_i s_j exp(theta_h (W_j - R_i - t T_ij)), from the prices alone.

    They go pair by pair. A large grid needs an FFT, and then says how much that may hide.
    """

    def __init__(self, model: LogitModel, rent: Floats, wage: Floats, M: float) -> None:
        self.city, self.space, self.rate = model.city, model.space, model.theta_h * model.t
        # ln n_ij = home_i + work_j - rate T_ij
        self.home = model.log_appeal(rent)
        self.work = model.log_share + model.theta_h * wage + np.log(model.L * M)
        self.by_fft = self.city.shape is not None and self.city.size > MAX_TABLE
        if self.city.size <= model.largest_table:
            self.by_fft &= bool(np.ptp(self.home[self.home > -np.inf]) < EXPONENTS)
        self.blocks = [] if self.by_fft else blocks(np.arange(self.city.size), self.city.size)
        if self.by_fft:  # n_ij = u_i G_ij v_j
            self.u = np.exp(self.home - self.home.max())
            self.v = np.exp(self.work + self.home.max())

    def rows(self, homes: Ints) -> tuple[Floats, Floats]:
        """The flows from these homes, and their lengths."""
        T = self.city.distance(homes[:, None], np.arange(self.city.size))
        return np.exp(self.home[homes, None] + self.work - times(self.rate, T)), T

    def totals(self) -> tuple[Floats, Floats, Floats]:
        """Residents and workers at each site, and a bound on the error of either."""
        if self.by_fft:
            G = self.space.decay(self.rate)
            jobs, labour = G(self.v), G(self.u)
            fft_error = np.maximum(
                self.u * self.space.error(jobs), self.v * self.space.error(labour)
            )
            return self.u * jobs, self.v * labour, fft_error
        residents, workers = np.zeros((2, self.city.size))
        for homes in self.blocks:
            flows = self.rows(homes)[0]
            residents[homes] = flows.sum(axis=1)
            workers += flows.sum(axis=0)
        return residents, workers, np.zeros(self.city.size)

    def travel(self) -> Floats:
        """The distance that each site's residents travel in all."""
        if self.by_fft:
            lengths = self.space.table(lambda T: T * np.exp(-self.rate * T))[0]
            return np.maximum(self.u * lengths(self.v), 0)
        rows = map(self.rows, self.blocks)
        return np.concatenate([(n * np.nan_to_num(T, posinf=0)).sum(axis=1) for n, T in rows])


def certify(
    model: LogitModel,
    firms: Floats,
    households: Floats,
    prices: Prices,
    M: float,
    land: Floats | None = None,
) -> Certificate:
    """Check both choices and both markets for M firms, at prices that leave a utility of zero.

    Each site answers for its own `land`, however little that is. By default, that includes any
    that has been built there.
    """
    (rent, wage, profit), L = prices, model.L
    land = np.maximum(model.city.land, model.supply(rent).land) if land is None else land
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
    model: LogitModel, firms: Floats, households: Floats, prices: Prices, M: float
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


def net_of_utility(
    model: LogitModel, prices: tuple[Floats, Floats, float], utility: float
) -> Prices:
    """The same equilibrium's prices, with wages lowered until utility is zero."""
    rent, wage, profit = prices
    return Prices(rent, wage - utility, profit + model.L * utility)


@singledispatch
def appraise(
    model: LogitModel, firms: Floats, households: Floats, prices: Prices
) -> tuple[float, Certificate]:
    """Z and the certificate, at prices that leave a utility of zero."""
    city = model, firms, households, prices, model.M
    return objective(*city), certify(*city)


def assemble(
    kind: type[Result],
    model: LogitModel,
    firms: Floats,
    households: Floats,
    prices: tuple[Floats, Floats, float],
    history: History,
    stable: bool,
    utility: float,
) -> Result:
    """These amounts and prices as a result, with the Z and the certificate that they earn."""
    rent, wage, profit = prices
    Z, certificate = appraise(model, firms, households, net_of_utility(model, prices, utility))
    gap = float(history.gap[-1])
    return kind(
        model, firms, rent, wage, utility, profit, Z, gap, history, certificate, households, stable
    )
