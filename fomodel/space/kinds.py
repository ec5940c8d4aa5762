"""The kinds of `Space`: points and a grid. Two more are in `matrix` and `within`.

Each answers the same questions about T, in the way that suits it. The main ones are the product
with D = exp(-tau T), and a home's best offer, max_j (W_j - t T_ij). Used in
book/why-cities-form.ipynb.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..support.checks import Floats, Ints, Mask
from .exponential import vector_exp
from .fourier import convolution, direct_convolution
from .passes import blocks, by_blocks
from .tiles import best_offer, tile_order

Map = Callable[[Floats], Floats]

MAX_STORED = 3000  # sites; by default, a table of more points (72 MB) is worked out at each use
PRECISION = 5e-10  # the relative error that a `PreciseGrid` allows in any one sum
MAX_PRECISE = 256**2  # on more sites, one product without an FFT takes seconds
WORTH_COMPILING = 3000  # sites; on fewer, a faster exp saves about as much as compiling it takes


def separation(a: Floats, b: Floats, period: Floats) -> Floats:
    """Straight-line distance between points, the short way round where the period is finite."""
    dx, dy = np.abs(a[..., 0] - b[..., 0]), np.abs(a[..., 1] - b[..., 1])
    dx, dy = np.minimum(dx, period[0] - dx), np.minimum(dy, period[1] - dy)
    return np.sqrt(dx * dx + dy * dy)


def times(t: float, T: Floats, missing: float = np.inf) -> Floats:
    """t T, where a missing route stays missing even at t = 0."""
    if t > 0 and missing == np.inf:
        return t * T
    return np.multiply(t, T, out=np.full(T.shape, missing), where=T < np.inf)


def plain_exp(factor: float, block: Floats) -> Floats:
    """exp(factor * block), with nothing to compile."""
    exponent = factor * block
    return np.exp(exponent, out=exponent)


@dataclass(frozen=True, eq=False)
class Space(ABC):
    """What any set of sites must tell about T, and what follows from that."""

    xy: Floats
    period: Floats  # inf where opposite edges are not joined

    metric: ClassVar[bool]  # whether T is zero within a site, and obeys the triangle inequality
    rounding: ClassVar[float] = 0  # `table` may be off by this share of its largest sum, in any sum

    @abstractmethod
    def distance(self, i: ArrayLike, j: ArrayLike) -> Floats:
        """T from home i to work j, for site numbers or arrays of them, which broadcast."""

    @abstractmethod
    def between_firms(self, site: int) -> Floats:
        """The distance over which the firms at this site interact with those at each site."""

    @abstractmethod
    def rows(self, homes: slice) -> Floats:
        """T from these homes to every site. It is not to be written to."""

    @property
    @abstractmethod
    def diameter(self) -> float:
        """A bound on every distance, and the scale for tolerances; 1 if all sites coincide."""

    @abstractmethod
    def in_order(self, sites: Ints) -> Ints:
        """These sites, arranged so that neighbours come together."""

    @abstractmethod
    def reached(self, homes: Mask) -> Mask:
        """Whether each site has a route from any home in this mask."""

    @abstractmethod
    def best_offer(self, t: float, wage: Floats, floor: Floats) -> Floats:
        """max(floor_i, max_j W_j - t T_ij) at every site i."""

    @abstractmethod
    def complete(self, t: float, rent: Floats, wage: Floats) -> tuple[Floats, Floats]:
        """Rents and wages at every site, from those that are not NaN."""

    @abstractmethod
    def table(self, f: Map, largest: int = MAX_STORED) -> tuple[Map, Map]:
        """Multiply by F_ij = f(T_ij), and by its transpose. F may be stored up to this size."""

    @abstractmethod
    def symmetric_table(self, f: Map) -> Map:
        """Multiply by f of the distances between firms, which Z needs to be symmetric."""

    @abstractmethod
    def decay(self, rate: float, largest: int = MAX_STORED) -> Map:
        """The map from m to D m, where d_ij = exp(-rate T_ij)."""

    def deterrence(self, rate: float, largest: int) -> tuple[Map, Map]:
        """Multiply by G_ij = exp(-rate T_ij), and by its transpose."""
        return self.table(self.fading(rate), largest)

    def blocks(self) -> Iterator[tuple[slice, Floats]]:
        """T, a few homes at a time."""
        for homes in blocks(len(self.xy), len(self.xy)):
            yield homes, self.rows(homes)

    def tabulated(self, f: Map = np.asarray) -> Floats:
        """A new K x K table of f(T), or of T itself."""
        F = np.empty((len(self.xy),) * 2)
        by_blocks(lambda homes: np.copyto(F[homes], f(self.rows(homes))), *F.shape)
        return F

    def exp(self, factor: float, block: Floats) -> Floats:
        """exp(factor * block), for a block of a K x K table."""
        return (plain_exp if len(self.xy) < WORTH_COMPILING else vector_exp)(factor, block)

    def fading(self, rate: float) -> Map:
        """The map from T to exp(-rate T), which is zero for a missing route at any rate."""
        if rate == 0:
            return lambda T: (T < np.inf).astype(float)
        return lambda T: self.exp(-rate, T)

    def unstored(self) -> "Space":
        """This space, with no table made beside a table of T. It saves memory and costs time."""
        return self

    def error(self, sums: Floats) -> float:
        """A bound on the error in any of these sums, which `table` made of positive terms."""
        return self.rounding * float(sums.max())

    def precise(self, wanted: Mask) -> "Space":
        """This space, with even the smallest sums resolved at the sites of a mask."""
        return self

    def scaled(self, factor: float) -> tuple[Floats, Floats]:
        """Positions and period with distances times `factor`, all finite for compiled code."""
        corner = [self.xy[:, 0].min(), self.xy[:, 1].min()]
        period = np.nan_to_num(self.period, posinf=4 * self.diameter)  # too long to go round
        return (self.xy - corner) * factor, period * factor


@dataclass(frozen=True, eq=False)
class Points(Space):
    """Sites joined by straight lines."""

    metric = True

    def distance(self, i: ArrayLike, j: ArrayLike) -> Floats:
        return separation(self.xy[np.asarray(i)], self.xy[np.asarray(j)], self.period)

    def between_firms(self, site: int) -> Floats:
        return separation(self.xy[site], self.xy, self.period)

    def rows(self, homes: slice) -> Floats:
        return separation(self.xy[homes, None], self.xy, self.period)

    @cached_property
    def diameter(self) -> float:
        return float(np.hypot(*np.minimum(np.ptp(self.xy, axis=0), self.period / 2))) or 1.0

    def in_order(self, sites: Ints) -> Ints:
        return sites[tile_order(self.scaled(1 / self.diameter)[0][sites])]

    def table(self, f: Map, largest: int = MAX_STORED) -> tuple[Map, Map]:
        K = len(self.xy)
        if K <= largest:
            F = self.tabulated(f)
            return F.dot, F.T.dot

        def unstored(m: Floats) -> Floats:
            j = np.flatnonzero(m)
            ends, weights = self.xy[j], m[j]
            parts = (separation(self.xy[i, None], ends, self.period) for i in blocks(K, len(j)))
            return np.concatenate([f(T) @ weights for T in parts])

        return unstored, unstored

    def symmetric_table(self, f: Map) -> Map:
        return self.table(f)[0]

    def decay(self, rate: float, largest: int = MAX_STORED) -> Map:
        return self.deterrence(rate, largest)[0]

    def reached(self, homes: Mask) -> Mask:
        return np.full(len(homes), homes.any())

    def best_offer(self, t: float, wage: Floats, floor: Floats) -> Floats:
        xy, period = self.scaled(t)
        return best_offer(xy, xy, wage, period, floor)

    def complete(self, t: float, rent: Floats, wage: Floats) -> tuple[Floats, Floats]:
        """One price serves as both the rent and the wage."""
        price, (xy, period) = np.where(np.isnan(rent), wage, rent), self.scaled(t)
        known = ~np.isnan(price)
        floor = np.zeros(np.count_nonzero(~known))
        price[~known] = best_offer(xy[~known], xy[known], price[known], period, floor)
        return price, price


@dataclass(frozen=True, eq=False)
class Grid(Points):
    """T_ij depends only on the offset from i to j, so D m is a convolution."""

    shape: tuple[int, int]
    spacing: float

    rounding = 16 * 2.0**-52  # an FFT is off by a few units in the last place of its largest sum

    def exp(self, factor: float, block: Floats) -> Floats:
        return plain_exp(factor, block)  # a convolution needs only one row

    def table(self, f: Map, largest: int = 0) -> tuple[Map, Map]:
        from scipy.fft import next_fast_len  # slow to import

        # Padding a bounded grid to twice its size keeps opposite edges apart.
        sides = (
            self.shape if self.period[0] < np.inf else [next_fast_len(2 * n) for n in self.shape]
        )
        dx, dy = (np.minimum(np.arange(n), n - np.arange(n)) * self.spacing for n in sides)
        convolve = convolution(f(np.hypot(dx, dy[:, None])), self.shape)
        return convolve, convolve

    def precise(self, wanted: Mask) -> "Grid":
        if len(self.xy) > MAX_PRECISE:
            return self
        return PreciseGrid(self.xy, self.period, self.shape, self.spacing, wanted)


@dataclass(frozen=True, eq=False)
class PreciseGrid(Grid):
    """A grid that adds term by term, whenever an FFT's rounding would swamp a wanted sum."""

    wanted: Mask

    def table(self, f: Map, largest: int = 0) -> tuple[Map, Map]:
        by_fft = super().table(f)[0]
        kernel = f(self.distance(0, np.arange(len(self.xy)))).reshape(self.shape[::-1])

        def multiply(values: Floats) -> Floats:
            sizes = by_fft(np.abs(values))
            if not self._resolves(sizes):
                return direct_convolution(kernel, values.reshape(kernel.shape)).ravel()
            return sizes if values.min() >= 0 else by_fft(values)

        return multiply, multiply

    def error(self, sums: Floats) -> float:
        return super().error(sums) if self._resolves(sums) else 0.0

    def _resolves(self, sums: Floats) -> bool:
        return super().error(sums) <= PRECISION * sums.min(where=self.wanted, initial=np.inf)
