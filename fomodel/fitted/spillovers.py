"""What firms gain from each other, A, as a function of their access to other firms, D m.

    linear         A_j = strength (D m)_j                          the paper's form
    logarithmic    A_j = strength (1 + ln((D m)_j / (D0 m0)_j))    a constant elasticity

At the baseline, either adds up to the spillover times the wage bill. Derived in
book/fitting.ipynb.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..logit.trips import COARSE, Unresolved
from ..space.city import MAX_MATRIX
from ..space.kinds import MAX_PRECISE, Map, Space
from ..support.checks import Floats
from ..support.values import per_site
from .model import FittedModel

NO_ACCESS = 1e-300  # stands for zero, whose logarithm is not a number to compute with
# A scenario holds the old T, the new T and the caller's copy of it. Up to this many sites, G and D
# fit beside those in 3 GB.
MAX_STORED = 8000
LARGEST_C = 2.2  # in the feedback bound, among the real cities fitted


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class LinearFittedModel(FittedModel):
    """A site's elasticity grows with its access, so a dense centre can draw in the whole city."""

    kind, agglomeration = "linear fit", "linear"

    @classmethod
    def calibrated(cls, spillover: float, firms: Floats, Dm: Floats, **rest: Any) -> Self:
        """The model in which these firms, with this D m, gain that share of their wage bill."""
        wage_bill = rest["L"] * firms.sum()
        return cls(strength=spillover * wage_bill / (firms @ Dm or np.inf), **rest)

    def gain(self, Dm: Floats) -> Floats:
        return self.strength * Dm

    @cached_property
    def interaction(self) -> Map:
        D, strength = self.city.space.decay(self.tau, MAX_MATRIX), self.strength
        return lambda firms: strength * D(firms)

    def marginal_interaction(self, firms: Floats) -> Map:
        return self.interaction

    @property
    def milder_assumptions(self) -> str:
        return f'agglomeration="log", or {super().milder_assumptions}'

    @property
    def has_minimum(self) -> bool:
        return not self.mu  # in an open city, -m'Dm outruns every cost as M grows


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class LogFittedModel(FittedModel):
    """Every site has the same elasticity, strength / L.

    Attributes:
        baseline_Dm: D0 m0. A site where it is zero has no spillover, then or later.
    """

    baseline_Dm: Floats

    kind, agglomeration = "log fit", "log"

    def __post_init__(self) -> None:
        super().__post_init__()
        Dm = per_site("baseline_Dm", self.baseline_Dm, self.city.size, self.city.names)
        self._set(baseline_Dm=Dm)

    @classmethod
    def calibrated(cls, spillover: float, firms: Floats, Dm: Floats, **rest: Any) -> Self:
        """The model with this elasticity, at a baseline of these firms with this D m."""
        Dm = np.where(firms > 0, Dm, 0)
        return cls(strength=spillover * rest["L"], baseline_Dm=Dm, **rest)

    @cached_property
    def space(self) -> Space:
        """Matrix-free products are slow, so they serve only where few are likely to be needed."""
        likely_unique = self.kappa * self.strength * LARGEST_C < 1
        if self.city.size > MAX_STORED and likely_unique:
            return super().space.unstored()
        return super().space

    @cached_property
    def D(self) -> Map:
        return self.space.decay(self.tau, MAX_MATRIX)

    def gain(self, Dm: Floats) -> Floats:
        sites = (self.baseline_Dm > NO_ACCESS) & (self.city.land > 0)
        now, then = np.maximum(Dm[sites], NO_ACCESS), self.baseline_Dm[sites]
        log_ratio = np.zeros(len(Dm))
        log_ratio[sites] = np.log(now) - np.log(then)
        return self.strength * (1 + log_ratio)

    @property
    def interaction(self) -> Map:
        return lambda firms: self.gain(self._resolved_Dm(firms))

    def marginal_interaction(self, firms: Floats) -> Map:
        slope = self.strength * self._reciprocal_Dm(firms)
        return lambda change: slope * self.D(change)

    def feedback_bound(self, firms: Floats) -> float:
        """kappa L lambda max(c), where c = D (m / D m). book/fitting.ipynb has the proof.

        c_k adds up, over all sites' firms, the share of their D m that one firm at k gives.
        """
        reciprocal = self._reciprocal_Dm(firms)
        c = self.D(firms * reciprocal)
        # The proof covers a site with no spillover as if its firms met only each other.
        c[reciprocal == 0] += 1
        # Migration adds to kappa only if neither tastes nor rents hold the city's growth back.
        sharpness = self.kappa
        if self.mu:
            sharpness = max(sharpness, 1 / (self.L / self.mu + (1 + self.L) / self.eta))
        return sharpness * self.strength * float(c[firms > 0].max())

    def _resolved_Dm(self, firms: Floats) -> Floats:
        """D m, which a logarithm needs to a small relative error at every site with jobs."""
        Dm = self.D(firms)
        least = Dm.min(where=self.workable, initial=np.inf)
        if self.strength and self.space.error(Dm) > COARSE * least:
            raise Unresolved(
                "some sites have too little access to jobs for an FFT to resolve its logarithm; "
                f"use at most {MAX_PRECISE:,} sites, or a longer half_distance"
            )
        return Dm

    def _reciprocal_Dm(self, firms: Floats) -> Floats:
        """1 / D m where the spillover responds to it, and zero elsewhere."""
        Dm = self._resolved_Dm(firms)
        responds = self.workable & (np.minimum(Dm, self.baseline_Dm) > NO_ACCESS)
        return np.divide(1, Dm, out=np.zeros(len(Dm)), where=responds)


FORMS: dict[str, type[LogFittedModel] | type[LinearFittedModel]] = {
    "log": LogFittedModel,
    "linear": LinearFittedModel,
}
