"""The logit model of a real place. Money is in mean wages, and rents start from zero.

Each site has an advantage z for firms and an amenity b for homes, and builds as its rent rises:

    n_ij = L M s_i s_j exp theta_h (W_j + b_i - R_i - t T_ij - psi)     households
    m_j  = M s_j exp theta_f (A_j + z_j - R_j - L W_j - pi)             firms
    m_i + sum_j n_ij = S_i exp(eta R_i)                                 land
    M    = M0 exp mu (psi + pi / L)                                     migration

Here s is each site's share of the baseline's space. With wages taken out, firms choose with the
sharpness kappa = 1 / (1 / theta_f + L / theta_h). `spillovers` says how their gain A, which the
logit model calls `access`, depends on where they are. Derived in book/fitting.ipynb.
"""

from abc import abstractmethod
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ..certificate import largest
from ..logit.model import ChoiceModel, Supply
from ..model import BaseModel
from ..space.city import MAX_MATRIX
from ..space.kinds import Map, Space
from ..support.checks import ROUNDING, Floats, Ints, Mask, number
from ..support.frozen import frozen
from ..support.values import per_site, site_values

LARGEST_EXPONENT = 200  # a trial step may ask for any growth, and this is enough to see it rejected
# A scenario may change these. The fit's other parameters were chosen together, to match the data.
CHANGEABLE = "city", "land", "t", "tau", "cap", "advantage", "amenity"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class FittedModel(ChoiceModel):
    """What the models that `fit` builds have in common.

    Attributes:
        land: S, the built space at the baseline's rents, in homes. The city must have the same.
        M: The baseline's firms, M0.
        strength: The factor on the spillover.
        eta: At a rent R, a site has its land times exp(eta R).
        mu: The migration response. Zero is a closed city, which always has M0 firms.
        built: The baseline's land. It sets the shares s, so later building acts only through rents.
        advantage: What each site adds to a firm's profit; -inf where there were no jobs.
        amenity: What each site adds to its residents' utility; -inf where there were none.
        idle: Residents with no route to a job. They never move, and take none of the land.
        parts: For each workplace, its part of the city, among those that a scenario must not join.
            See `ties`. It is -1 everywhere in a model from a file that did not record this.
    """

    land: Floats
    strength: float
    eta: float
    mu: float = 0.0
    built: Floats
    advantage: Floats
    amenity: Floats
    idle: Floats
    parts: Ints

    agglomeration: ClassVar[str]  # the form of the spillover, as `fit` names it
    milder = "a lower decay, worker_response or firm_response"

    def __post_init__(self) -> None:
        super().__post_init__()
        K, names = self.city.size, self.city.names
        self._set(M=number("M", self.M), land=per_site("land", self.land, K, names))
        if self.city.zonal or not np.allclose(self.land, self.city.land, rtol=ROUNDING, atol=0):
            raise ValueError(
                "the city lacks the built space, or the trips within zones, that the fit found; "
                "give a fitted model other costs by change_costs, and other land by change_land"
            )
        for name in "strength", "eta", "mu":
            self._set(**{name: number(name, getattr(self, name), zero=True)})
        for name in "built", "idle":
            self._set(**{name: per_site(name, getattr(self, name), K, names)})
        for name in "advantage", "amenity":
            values = site_values(name, getattr(self, name), K, names)
            if not (values < np.inf).all():
                raise ValueError(f"{name} needs a number, or -inf, at each of the {K} sites")
            self._set(**{name: values})
        self._set(parts=site_values("parts", self.parts, K, names).astype(int))
        if not self.has_room(self.workable):
            raise ValueError(
                f"the sites that have jobs are left with room for "
                f"{self.room[self.workable].sum():.9g} firms, fewer than M = {self.M:.9g}; "
                "raise the caps, or close less land"
            )

    def __repr__(self) -> str:
        return f"FittedModel({self._described()}, {self.agglomeration}, mu={self.mu:g})"

    def with_land(self, land: Floats) -> Self:
        return replace(self, city=replace(self.city, land=land), land=land)

    def require_comparable(self, changed: BaseModel) -> None:
        super().require_comparable(changed)
        for name in (field.name for field in fields(self) if field.name not in CHANGEABLE):
            if not np.allclose(getattr(changed, name), getattr(self, name), ROUNDING, atol=0):
                raise ValueError(
                    f"the model's {name} is not the baseline's, but the fit chose every site's "
                    "advantage and amenity to go with it, so the result would be no forecast; to "
                    "try another assumption, pass it to fit, and start from that baseline"
                )

    # Firms and households

    def log_appeal(self, rent: Floats) -> Floats:
        return super().log_appeal(rent - self.amenity)

    def before_wages(self, access: Floats, rent: Floats) -> Floats:
        return access + self.advantage - rent

    @cached_property
    def log_share(self) -> Floats:
        with np.errstate(divide="ignore"):
            return frozen(np.log(self.built * (self.city.land > 0) / self.built.sum()))

    @cached_property
    def workable(self) -> Mask:
        return frozen((self.room > 0) & (self.log_share + self.advantage > -np.inf))

    # Land, which is built to meet demand and so is never vacant

    @cached_property
    def full(self) -> bool:
        return True

    @property
    def rents_float(self) -> bool:
        return False  # higher rents bring more building

    def supply(self, rent: Floats) -> Supply:
        """Landlords keep the area to the left of their supply curve, which is land / eta."""
        land = self.city.land * growth(self.eta * rent)
        return Supply(land, self.eta * land, float(land.sum()) / self.eta)

    def admissible(self, rent: Floats) -> Floats:
        return rent  # a change from the baseline's, so it may be negative

    def land_error(self, vacant: Floats, rent: Floats) -> float:
        return largest(vacant)

    # The number of firms, and caps on them

    def firms_drawn(self, profit: float) -> float:
        """M, when a firm and its workers together gain this much over the baseline."""
        return self.M * float(growth(max(self.mu * profit / self.L, -LARGEST_EXPONENT)))

    def gain_of_all(self, profit: float) -> float:
        """The area to the left of that supply curve: those who arrive gain less than `profit`."""
        if not self.mu:
            return self.M * profit
        exponent = min(self.mu * profit / self.L, LARGEST_EXPONENT)
        return self.L * self.M * float(np.expm1(exponent)) / self.mu

    @property
    def most_firms(self) -> float:
        """The most firms that could ever be at one site."""
        return np.inf if self.mu else self.M

    @property
    def room(self) -> Floats:
        room = np.full(self.city.size, self.most_firms)
        return room if self.cap is None else np.minimum(self.cap, room)

    @cached_property
    def limit(self) -> Floats | None:
        if self.cap is None:
            return None
        return frozen(np.where(self.cap < self.most_firms, self.cap, 2 * self.most_firms))

    def has_room(self, sites: Mask) -> bool:
        """Whether this mask could hold all the firms. Those of an open city may leave."""
        room = float(self.room[sites].sum())
        return room > 0 if self.mu else room * (1 + ROUNDING) >= self.M

    def feasible(self, start: ArrayLike) -> Floats:
        if not self.mu:
            return super().feasible(start)
        # An open city may start at any size.
        firms = per_site("start", start, self.city.size, self.city.names)
        if not firms.any():
            raise ValueError("start holds no firms; put some on a site")
        return firms

    # Sums over sites. Observed amounts can differ by more orders of magnitude than an FFT resolves.

    @cached_property
    def space(self) -> Space:
        return self.city.space.precise(self.city.land > 0)

    @property
    def largest_table(self) -> int:
        return MAX_MATRIX

    def coarser(self) -> None:
        return None

    # What each form of the spillover answers

    @property
    def has_minimum(self) -> bool:
        """Whether Z has a least value, and the stable equilibria are its local minima."""
        return False

    @property
    def milder_assumptions(self) -> str:
        """What to try when the city tips."""
        return "a lower spillover or migration_response" if self.mu else "a lower spillover"

    @abstractmethod
    def gain(self, Dm: Floats) -> Floats:
        """A, as a function of D m."""

    @abstractmethod
    def marginal_interaction(self, firms: Floats) -> Map:
        """The derivative of A at these firms: from a small change in m to the change in A."""

    def feedback_bound(self, firms: Floats) -> float | None:
        """If this is below one at an equilibrium, it is stable and the only one. None: no proof."""
        return None


def growth(exponent: Any) -> Any:
    """exp(exponent), short of overflow."""
    return np.exp(np.minimum(exponent, LARGEST_EXPONENT))
