"""One of the `kinds` of space: a table of costs, which is read in `passes`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import isqrt

import numpy as np
from numpy.typing import ArrayLike

from ..support.checks import Floats, Ints, Mask
from ..support.parallel import Outcome, each
from .exponential import dot_exp, exp_dot
from .kinds import Map, Space, times
from .ordering import cost_order
from .passes import BAND, BLOCK, blocks, by_bands, by_blocks

LEAST_RATE = 1e-300  # stands for zero, but still makes nothing of a missing route
TILE = isqrt(BLOCK)  # the side of a square of pairs that fits the cache
REMEMBERED = 4  # products with an unstored D; an equilibrium's checks ask for the same few again


@dataclass(frozen=True, eq=False)
class Matrix(Space):
    """T is a table, with inf for no route. Positions serve only for pictures and new lines.

    Firms interact over the mean of the two directions. Those at one site need no route to meet, so
    where that route is missing, they interact over the distance `unrouted_within`.
    """

    T: Floats
    unrouted_within: float

    metric = False

    def distance(self, i: ArrayLike, j: ArrayLike) -> Floats:
        return self.T[np.asarray(i), np.asarray(j)]

    def between_firms(self, site: int) -> Floats:
        distance = (self.T[site] + self.T[:, site]) / 2
        if distance[site] == np.inf:
            distance[site] = self.unrouted_within
        return distance

    def rows(self, homes: slice) -> Floats:
        return self.T[homes]

    @cached_property
    def diameter(self) -> float:
        def longest(rows: slice) -> float:
            T = self.T[rows]
            top = T.max()
            return top if top < np.inf else np.where(T < np.inf, T, 0).max()

        return float(max(by_blocks(longest, *self.T.shape))) or 1.0

    def in_order(self, sites: Ints) -> Ints:
        return cost_order(self, sites)

    def table(self, f: Map, largest: int = 0) -> tuple[Map, Map]:
        F = self.tabulated(f)
        return F.dot, F.T.dot

    def symmetric_table(self, f: Map) -> Map:
        return self._stored_D(lambda both_ways: f(both_ways / 2))

    def decay(self, rate: float, largest: int = 0) -> Map:
        return self._stored_D(self.fading(rate / 2))

    def _stored_D(self, fade: Map) -> Map:
        D = np.empty(self.T.shape)

        def fill(homes: slice) -> None:
            for work, tile in self._tiles_of_D(fade, homes):
                D[homes, work] = tile
                D[work, homes] = tile.T

        self._by_tiles(fill)
        return D.dot

    def _by_tiles(self, work: Callable[[slice], Outcome]) -> list[Outcome]:
        """Share out the rows of D among the threads, one row of tiles at a time."""
        runs = blocks(len(self.T), TILE)
        return each(work, runs) if self.T.size > BAND else list(map(work, runs))

    def _tiles_of_D(self, fade: Map, homes: slice) -> Iterator[tuple[slice, Floats]]:
        """The square tiles in these rows of D, from its diagonal on, each with its columns.

        `fade` takes the cost of the trip there and back, since Z needs D to be symmetric.
        """
        for work in blocks(len(self.T), TILE, homes.start):
            both_ways = self.T[homes, work] + self.T[work, homes].T
            if work == homes:
                unrouted = np.flatnonzero(both_ways.diagonal() == np.inf)
                both_ways[unrouted, unrouted] = 2 * self.unrouted_within
            yield work, fade(both_ways)

    def unstored(self) -> "Matrix":
        return UnstoredMatrix(self.xy, self.period, self.T, self.unrouted_within)

    def reached(self, homes: Mask) -> Mask:
        reached = np.zeros(len(homes), bool)
        for rows, T in self.blocks():
            reached |= np.isfinite(T[homes[rows]]).any(axis=0)
            if reached.all():  # as it usually is after a few homes
                break
        return reached

    def best_offer(self, t: float, wage: Floats, floor: Floats) -> Floats:
        offers = by_blocks(lambda rows: _offers(self.T[rows], t, wage), *self.T.shape)
        return np.maximum(floor, np.concatenate(offers))

    def complete(
        self, t: float, rent: Floats, wage: Floats, unreached: Floats | float = 0
    ) -> tuple[Floats, Floats]:
        """An empty home is worth its best offer. A wage is the least that brings a worker."""
        rent, offered = rent.copy(), np.where(np.isnan(wage), -np.inf, wage)

        def least_wages(band: slice) -> Floats:
            least = np.full(len(rent), np.inf)
            for rows in blocks(band.stop, len(rent), band.start):
                T, R = self.T[rows], rent[rows]
                if (empty := np.isnan(R)).any():
                    R[empty] = np.maximum(_offers(T[empty], t, offered), 0)
                asked = times(t, T)
                asked += R[:, None]
                np.minimum(least, asked.min(axis=0), out=least)
            return least

        wage = np.min(by_bands(least_wages, *self.T.shape), axis=0)
        return rent, np.where(wage < np.inf, wage, unreached)


@dataclass(frozen=True, eq=False)
class UnstoredMatrix(Matrix):
    """A matrix whose products are matrix-free: each works out its table again, block by block."""

    def deterrence(self, rate: float, largest: int) -> tuple[Map, Map]:
        T, factor = self.T, -max(rate, LEAST_RATE)

        def multiply(v: Floats) -> Floats:
            return np.concatenate(by_bands(lambda homes: exp_dot(factor, T[homes], v), *T.shape))

        def transposed(u: Floats) -> Floats:
            parts = by_bands(lambda homes: dot_exp(u[homes], factor, T[homes]), *T.shape)
            return np.sum(parts, axis=0)

        return multiply, transposed

    def decay(self, rate: float, largest: int = 0) -> Map:
        @lru_cache(REMEMBERED)
        def multiply(key: bytes) -> Floats:
            m = np.frombuffer(key)

            def band(homes: slice) -> Floats:
                Dm = np.zeros(len(m))
                for work, tile in self._tiles_of_D(self.fading(rate / 2), homes):
                    Dm[homes] += tile @ m[work]
                    if work != homes:  # its mirror image, below the diagonal
                        Dm[work] += m[homes] @ tile
                return Dm

            return np.sum(self._by_tiles(band), axis=0)

        return lambda m: multiply(np.asarray(m, dtype=float).tobytes()).copy()


def _offers(T: Floats, t: float, wage: Floats) -> Floats:
    """max_j W_j - t T_ij, for each row of T."""
    cost = times(t, T)
    return np.subtract(wage, cost, out=cost).max(axis=1)
