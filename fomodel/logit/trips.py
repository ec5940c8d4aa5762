"""Where each workplace's staff live: a singly constrained gravity model.

    P_ij = u_i G_ij / B_j,    G = exp(-theta_h t T),    B_j = sum_i u_i G_ij

is the share of j's staff who live at i. u_i is a home's appeal, and B_j is the labour within reach
of j. P is not stored, since products with G serve, by FFT on a grid. But an FFT loses its smallest
sums among its largest. Where that would spoil B, a small city works P out in logarithms, by the
log-sum-exp method. Derived in book/logit.ipynb.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..space.city import MAX_MATRIX
from ..space.kinds import Map, times
from ..support.checks import Floats, Mask
from .model import ChoiceModel

FINE = 1e-9  # past this relative error in B, use logarithms if a table of P fits in memory
COARSE = 1e-7  # past this one, give up: it is too near what a certificate allows
UNDERFLOW = 1e-200  # a bound on what terms too small for a double add up to
TINY = 1e-300  # stands for zero in a division
LEAST_EXPONENT = -150  # a share below e to this power is dropped, as it would only slow products


class Unresolved(ValueError):
    """The numbers span more than double precision can hold."""


class Shares(NamedTuple):
    """P, for one set of rents."""

    log_reach: Floats  # ln B; -inf where no worker can come
    house: Map  # from jobs to residents: P v
    average: Map  # from a value per home to its mean over each workplace's staff: P' v
    table: Callable[[], Floats]  # P itself
    relative_error: float  # a bound on the relative error of B


class Trips:
    """A model's commuting. With `tables`, K x K tables may be made where products fall short."""

    def __init__(self, model: ChoiceModel, tables: bool) -> None:
        self.city, self.may_tabulate = model.city, tables
        self.rate = model.theta_h * model.t  # at which flows fall with T
        self.model, self.space = model, model.space
        self.to_home, self.to_work = self.space.deterrence(self.rate, MAX_MATRIX)  # G and G'
        self.reached = reached(model)

    def shares(self, log_appeal: Floats) -> Shares:
        """P, for homes of this appeal, ln u."""
        top = log_appeal.max()
        u = np.exp(log_appeal - top)
        B = self.to_work(u)
        least = max(B.min(where=self.reached, initial=np.inf), TINY)
        relative_error = (self.space.error(B) + UNDERFLOW) / least
        if relative_error > FINE and self.may_tabulate:
            return self._in_logs(log_appeal)
        if relative_error > COARSE:
            raise Unresolved(
                "flows fall too steeply for this many sites: their decay times the diameter is "
                f"{self.rate * self.city.space.diameter:.3g}, and some are too small to compute "
                f"beside the others; use {self.model.milder}, or else at most "
                f"{self.model.largest_table:,} sites"
            )
        B = np.where(self.reached, B, np.inf)
        return Shares(
            np.where(self.reached, np.log(B) + top, -np.inf),
            house=lambda jobs: u * self.to_home(jobs / B),
            average=lambda value: self.to_work(u * value) / B,
            table=lambda: u[:, None] * self.decayed / B,
            relative_error=relative_error,
        )

    @cached_property
    def cost(self) -> Floats:
        """-ln G, as a table."""
        return self.city.space.tabulated(lambda T: times(self.rate, T))

    @cached_property
    def decayed(self) -> Floats:
        """G, as a table."""
        return np.exp(-self.cost)

    def _in_logs(self, log_appeal: Floats) -> Shares:
        """`shares` from a table, in which each column is scaled by its own largest term."""
        P = log_appeal[:, None] - self.cost
        top = np.where(self.reached, P.max(axis=0), np.inf)
        P -= top
        kept = P > LEAST_EXPONENT
        np.exp(P, out=P, where=kept)
        P[~kept] = 0
        total = np.maximum(P.sum(axis=0), 1)
        P /= total
        log_reach = np.where(self.reached, top + np.log(total), -np.inf)
        return Shares(log_reach, P.dot, P.T.dot, lambda: P, 0.0)


def reached(model: ChoiceModel) -> Mask:
    """The sites with land to which some home has a route."""
    homes = model.log_appeal(np.zeros(model.city.size)) > -np.inf
    return (model.log_share > -np.inf) & model.city.space.reached(homes)
