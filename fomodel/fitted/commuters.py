"""Sums over the flows n_ij of a fitted city, block by block on several threads."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..logit.equilibrium import Commuters
from ..space.kinds import times
from ..space.passes import by_blocks
from ..support.checks import Floats

Result = TypeVar("Result")


class FittedCommuters(Commuters):
    def each_block(self, work: Callable[[slice, Floats, Floats], Result]) -> list[Result]:
        """`work` on a few homes at a time, with their flows and costs. Results are in order."""

        def block(homes: slice) -> Result:
            T = self.space.rows(homes)
            exponent = times(self.rate, T)
            exponent -= self.work
            exponent -= self.home[homes, None]
            return work(homes, self.space.exp(-1.0, exponent), T)

        return by_blocks(block, self.city.size, self.city.size)

    def travel(self) -> Floats:
        if self.by_fft:
            return super().travel()
        return np.concatenate(self.each_block(lambda _, flows, T: weighted(flows, T)))


def weighted(flows: Floats, costs: Floats) -> Floats:
    """sum_j n_ij c_ij for each home, where a pair with no flow adds nothing, whatever its cost."""
    sums = np.einsum("ij,ij->i", flows, costs)
    if np.isnan(sums).any():  # from a missing route
        sums = np.einsum("ij,ij->i", flows, np.where(flows > 0, costs, 0))
    return sums
