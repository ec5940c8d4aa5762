"""The parameters of the logit model (Sakai and others, 2023), in which people choose by

    m_i  ~ s_i exp theta_f (A_i - R_i - L W_i)          firms
    n_ij ~ s_i s_j exp theta_h (W_j - R_i - t T_ij)     households

where s is each site's share of the land. The solver asks a `ChoiceModel` for its supply of
land and for what a site is worth, so that `fitted/` can answer otherwise.
Derived in book/logit.ipynb.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..certificate import complementary
from ..model import BaseModel, firms_that_fit
from ..space.city import MAX_MATRIX, City
from ..space.kinds import Map, Space
from ..support.checks import Floats, Mask, number
from ..support.frozen import frozen

MAX_TABLE = 2500  # the largest grid for which a K x K table may be made
FULL = 1e-10  # a smaller share of spare land is rounding


class Supply(NamedTuple):
    """The land on offer at given rents."""

    land: Floats
    slope: Floats | float  # its derivative in the site's own rent
    earnings: float  # of all its owners


@dataclass(frozen=True, repr=False, eq=False)
class ChoiceModel(BaseModel):
    """A model in which people choose by the logit rules, whatever its supply of land."""

    theta_f: float
    theta_h: float

    milder: ClassVar[str]  # what its user can try when choices are too sharp for double precision

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, theta in {"theta_f": self.theta_f, "theta_h": self.theta_h}.items():
            if isinstance(theta, float) and theta == np.inf:
                raise ValueError(f"{name} is infinite, which is the exact model; use Model")
            self._set(**{name: number(name, theta)})

    def _described(self) -> str:
        return f"{super()._described()}, theta_f={self.theta_f:g}, theta_h={self.theta_h:g}"

    @property
    def kappa(self) -> float:
        """How sharply firms choose, once their workers' tastes are paid for in wages."""
        return 1 / (1 / self.theta_f + self.L / self.theta_h)

    def objective_scale(self, firms: Floats) -> float:
        return super().objective_scale(firms) + self.M / self.kappa  # with the terms for tastes

    # Firms and households

    @property
    @abstractmethod
    def log_share(self) -> Floats:
        """ln s; -inf where there is no land."""

    @property
    @abstractmethod
    def workable(self) -> Mask:
        """The sites that are open to firms."""

    @property
    @abstractmethod
    def limit(self) -> Floats | None:
        """The caps that can bind. Elsewhere, more firms than could ever come."""

    def log_appeal(self, rent: Floats) -> Floats:
        """ln u: the weight of each site in the households' choice of a home."""
        return self.log_share - self.theta_h * rent

    def before_wages(self, access: Floats, rent: Floats) -> Floats:
        """What a firm keeps at each site, before it pays its workers."""
        return access - rent

    # Land

    @property
    @abstractmethod
    def full(self) -> bool:
        """Whether all the land on offer is used, so that no rent is held at zero."""

    @property
    @abstractmethod
    def rents_float(self) -> bool:
        """Whether only differences in rent matter, so that all could rise alike with no effect."""

    @abstractmethod
    def supply(self, rent: Floats) -> Supply:
        """The land on offer at these rents."""

    @abstractmethod
    def admissible(self, rent: Floats) -> Floats:
        """The nearest rents that the model allows."""

    @abstractmethod
    def land_error(self, vacant: Floats, rent: Floats) -> float:
        """How far this vacant land and these rents are from an equilibrium's."""

    # Sums over sites

    @property
    @abstractmethod
    def space(self) -> Space:
        """The space whose products give the sums over homes and over workplaces."""

    @property
    @abstractmethod
    def largest_table(self) -> int:
        """The most sites for which K x K tables are made, if those products are too inexact."""


@dataclass(frozen=True, init=False, repr=False, eq=False)
class LogitModel(ChoiceModel):
    """The model of `Model`, with firms and households that differ in their tastes.

    With s the share of the land at each site and N = L M, Z gains the two terms
    sum_i m_i ln(m_i / (M s_i)) / theta_f and sum_ij n_ij ln(n_ij / (N s_i s_j)) / theta_h.
    Interaction always decays exponentially. The other arguments are as for `Model`.

    Args:
        theta_f: How alike firms are. A site whose profit is higher by 1 / theta_f draws e times
            as many for its land. As both thetas grow, this becomes the exact model.
        theta_h: The same for households, in their choice of a home and a workplace.

    >>> import fomodel as fo
    >>> fo.LogitModel(fo.City.grid(10, land=1), t=0.1, L=1, theta_f=2, theta_h=3)
    LogitModel(City(10 x 10 periodic grid, land 100), t=0.1, tau=1, L=1, M=50, theta_f=2, theta_h=3)
    """

    kind = "logit"
    milder = "smaller thetas or the exact Model"

    def __init__(
        self,
        city: City,
        t: float = 1e-4,
        tau: float = 1,
        L: float = 3,
        M: float | None = None,
        theta_f: float = 1,
        theta_h: float = 1,
        *,
        cap: ArrayLike | None = None,
    ) -> None:
        vars(self).update(city=city, t=t, tau=tau, L=L, theta_f=theta_f, theta_h=theta_h, cap=cap)
        self.__post_init__()
        self._set(M=firms_that_fit(self, M))

    def __repr__(self) -> str:
        return f"LogitModel({self._described()})"

    @cached_property
    def interaction(self) -> Map:
        return self.city.space.decay(self.tau, MAX_MATRIX)  # used often enough to be worth storing

    def value_of_variety(self, land: float) -> float:
        # Z counts tastes over shares of the land, so it misses that more land is more to choose
        # from. A firm chooses one plot, and a household two: its home and its workplace.
        choices = self.M / self.theta_f + 2 * self.L * self.M / self.theta_h
        return choices * float(np.log(self.city.land.sum() / land))

    @cached_property
    def log_share(self) -> Floats:
        with np.errstate(divide="ignore"):
            return frozen(np.log(self.city.land / self.city.land.sum()))

    @cached_property
    def workable(self) -> Mask:
        return frozen((self.room > 0) & (self.log_share > -np.inf))

    @cached_property
    def limit(self) -> Floats | None:
        if self.cap is None:
            return None
        return frozen(np.where(self.cap < self.city.land, self.cap, 2 * self.M))

    @cached_property
    def full(self) -> bool:
        return bool((1 + self.L) * self.M >= self.city.land.sum() * (1 - FULL))

    @property
    def rents_float(self) -> bool:
        return self.full

    def supply(self, rent: Floats) -> Supply:
        """The city's land, whatever the rent."""
        land = self.city.land
        if self.full:  # take out any rounding
            land = land * ((1 + self.L) * self.M / land.sum())
        return Supply(land, 0.0, float((land * rent).sum()))

    def admissible(self, rent: Floats) -> Floats:
        """The nearest rents that are not negative, and leave the cheapest land free."""
        has_land = self.city.land > 0
        if not self.full:
            rent = np.maximum(rent, 0)
        return np.where(has_land, rent - rent.min(where=has_land, initial=np.inf), 0)

    def land_error(self, vacant: Floats, rent: Floats) -> float:
        """The violation of: rent is never negative, and is zero on vacant land."""
        return complementary(vacant, self.kappa * rent)

    @property
    def space(self) -> Space:
        return self.city.space

    @property
    def largest_table(self) -> int:
        return MAX_TABLE if self.city.shape else MAX_MATRIX
