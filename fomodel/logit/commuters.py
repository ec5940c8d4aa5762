"""Sums over the logit model's flows n_ij, which are too many to keep."""

from collections.abc import Callable, Iterator

import numpy as np

from ..space.kinds import times
from ..space.passes import blocks, by_blocks
from ..support.checks import Floats
from ..support.parallel import Outcome
from .model import MAX_TABLE, ChoiceModel

EXPONENTS = 600  # weights further apart than e to this power may underflow beside each other


class Commuters:
    """Sums of n_ij = N s_i s_j exp(theta_h (W_j - R_i - t T_ij)), from the prices alone.

    They go pair by pair. A large grid needs an FFT, and then says how much that may hide.
    """

    def __init__(self, model: ChoiceModel, rent: Floats, wage: Floats, M: float) -> None:
        self.city, self.space, self.rate = model.city, model.space, model.theta_h * model.t
        # ln n_ij = home_i + work_j - rate T_ij
        self.home = model.log_appeal(rent)
        self.work = model.log_share + model.theta_h * wage + np.log(model.L * M)
        self.by_fft = self.city.shape is not None and self.city.size > MAX_TABLE
        if self.city.size <= model.largest_table:
            self.by_fft &= bool(np.ptp(self.home[self.home > -np.inf]) < EXPONENTS)
        if self.by_fft:  # n_ij = u_i G_ij v_j
            self.u = np.exp(self.home - self.home.max())
            self.v = np.exp(self.work + self.home.max())

    def _block(self, homes: slice) -> tuple[slice, Floats, Floats]:
        T = self.space.rows(homes)
        exponent = times(self.rate, T)
        exponent -= self.work
        exponent -= self.home[homes, None]
        return homes, self.space.exp(-1.0, exponent), T

    def blocks(self) -> Iterator[tuple[slice, Floats, Floats]]:
        """A few homes at a time, with their flows and costs."""
        return map(self._block, blocks(self.city.size, self.city.size))

    def each_block(self, work: Callable[[slice, Floats, Floats], Outcome]) -> list[Outcome]:
        """`work` on each of the `blocks`, on several threads. Results are in order."""
        return by_blocks(lambda homes: work(*self._block(homes)), self.city.size, self.city.size)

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
        for homes, flows, _ in self.blocks():
            residents[homes] = flows.sum(axis=1)
            workers += flows.sum(axis=0)
        return residents, workers, np.zeros(self.city.size)

    def travel(self) -> Floats:
        """The distance that each site's residents travel in all."""
        if self.by_fft:
            lengths = self.space.table(lambda T: T * np.exp(-self.rate * T))[0]
            return np.maximum(self.u * lengths(self.v), 0)
        return np.concatenate(self.each_block(lambda _, flows, T: weighted(flows, T)))


def weighted(flows: Floats, costs: Floats) -> Floats:
    """sum_j n_ij c_ij for each home, where a pair with no flow adds nothing, whatever its cost."""
    sums = np.einsum("ij,ij->i", flows, costs)
    if np.isnan(sums).any():  # from a missing route
        sums = np.einsum("ij,ij->i", flows, np.where(flows > 0, costs, 0))
    return sums
