"""The parameters of the Fujita-Ogawa model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .checks import ROUNDING, Floats, instance, number, per_site
from .city import City, interaction


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """Problem [P1]: minimise Z = -1/2 m'Dm + t sum_ij T_ij n_ij, where d_ij = exp(-tau T_ij).

    Each firm and each household takes one unit of land. The defaults are the paper's example.

    Args:
        city: The sites.
        t: The cost of commuting one unit of distance.
        tau: How fast the gain from interaction falls with distance.
        L: Workers per firm.
        M: The number of firms. By default, as many as fill the land, workers included.

    >>> Model(City.grid(10, land=1), L=3).M
    25.0
    """

    city: City
    t: float
    tau: float
    L: float
    M: float

    def __init__(
        self, city: City, t: float = 1e-4, tau: float = 1, L: float = 3, M: float | None = None
    ) -> None:
        instance("city", city, City)
        t, tau, L = number("t", t, zero=True), number("tau", tau, zero=True), number("L", L)
        most = float(city.land.sum()) / (1 + L)
        M = most if M is None else number("M", M)
        if most * (1 + ROUNDING) < M:
            raise ValueError(
                f"M = {M:.9g} is too large: the firms and their workers need {(1 + L) * M:.9g} of "
                f"land and the city has {city.land.sum():.9g}; use M <= {most:.9g}, or M=None"
            )
        vars(self).update(city=city, t=t, tau=tau, L=L, M=min(M, most))

    def __repr__(self) -> str:
        return f"Model({self.city}, t={self.t:g}, tau={self.tau:g}, L={self.L:g}, M={self.M:g})"

    def access(self, firms: ArrayLike) -> Floats:
        """A = D m: what a firm at each site would gain from interacting with these firms."""
        return self._interaction(per_site("firms", firms, self.city.size))

    @cached_property
    def _interaction(self) -> Callable[[Floats], Floats]:
        return interaction(self.city, self.tau)

    def __getstate__(self) -> dict:
        return {name: value for name, value in vars(self).items() if name != "_interaction"}

    def _money(self, access: Floats) -> float:
        """The scale of prices."""
        return float(access.max()) + self.t * self.city._diameter

    def _feasible(self, start: ArrayLike) -> Floats:
        """Firms per site, checked, with any rounding in them taken out."""
        firms, land = per_site("start", start, self.city.size), self.city.land
        if (over := firms > land * (1 + ROUNDING)).any():
            site = over.argmax()
            raise ValueError(
                f"start puts {firms[site]:.9g} firms on site {site}, which has {land[site]:.9g} "
                "of land; keep start <= city.land"
            )
        if abs(firms.sum() - self.M) > ROUNDING * self.M:
            raise ValueError(
                f"start holds {firms.sum():.9g} firms, but the model has M = {self.M:.9g}; "
                "rescale start, or pass that total as M"
            )
        firms = np.minimum(firms, land)
        missing = self.M - firms.sum()
        if abs(missing) > 1e-14 * self.M:
            slack = land - firms if missing > 0 else firms
            firms += missing * slack / slack.sum()
        return firms
