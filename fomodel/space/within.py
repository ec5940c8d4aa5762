"""Trips within a zone, which have a length even though the zone is one site.

Unless a table gives that length, it is half the cost of reaching the nearest other zone. Used in
book/fitting.ipynb.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..support.checks import Floats, Ints, one_of
from .kinds import MAX_STORED, Map, Points
from .passes import by_blocks
from .tiles import LEAF, cheapest

LENGTHS, PEOPLE = ("nearest", "zero", "area"), ("skip", "residents")


class Within(NamedTuple):
    """The keyword `within`: how long those trips are, and what to do if the flows lack them."""

    length: str | None
    people: str | None

    @classmethod
    def of(cls, within: Any) -> "Within":
        """From None, a word, or a list with a word for each matter."""
        words = [] if within is None else within if isinstance(within, list | tuple) else [within]
        for word in words:
            one_of("within", word, LENGTHS + PEOPLE)
        chosen = [sorted(set(words).intersection(options)) for options in (LENGTHS, PEOPLE)]
        if clash := next((each for each in chosen if len(each) > 1), None):
            raise ValueError(f"within cannot be both {clash[0]!r} and {clash[1]!r}; choose one")
        return cls(*(each[0] if each else None for each in chosen))


def gives_lengths(diagonal: Floats) -> bool:
    """Whether a table says how long most of these trips are. Routers write zeros or gaps there."""
    return bool(np.mean((diagonal > 0) & (diagonal < np.inf)) >= 0.5)


def set_lengths(T: Floats, lengths: Floats | None = None) -> None:
    """Unless the table gives them, write these into it, or else half the cost to the nearest."""
    if not gives_lengths(own := T.diagonal()):
        lengths = half_to_nearest(T) if lengths is None else lengths
        np.fill_diagonal(T, np.where((own > 0) & (own < np.inf), own, lengths))


def to_nearest(T: Floats) -> Floats:
    """Each row's least positive cost to another site; inf if it has none."""

    def least(rows: slice) -> Floats:
        trips = np.where(T[rows] > 0, T[rows], np.inf)
        np.fill_diagonal(trips[:, rows], np.inf)
        return trips.min(axis=1)

    return np.concatenate(by_blocks(least, *T.shape))


def half_to_nearest(T: Floats) -> Floats:
    """Half of that; zero if there is none."""
    return np.nan_to_num(to_nearest(T) / 2, posinf=0)


def half_to_nearest_point(xy: Floats) -> Floats:
    """The same for straight lines, with no table."""
    from scipy.spatial import KDTree  # slow to import

    return np.nan_to_num(KDTree(np.unique(xy, axis=0)).query(xy, [2])[0][:, 0] / 2, posinf=0)


@dataclass(frozen=True, eq=False)
class ZonePoints(Points):
    """Straight lines between sites, and the cost `within` at each. It needs no table."""

    within: Floats

    metric = False  # a chain of trips can now be shorter than a direct trip and one within a site

    def distance(self, i: ArrayLike, j: ArrayLike) -> Floats:
        i, j = np.asarray(i), np.asarray(j)
        T = np.asarray(super().distance(i, j))
        np.copyto(T, self.within[i], where=i == j)
        return T

    def between_firms(self, site: int) -> Floats:
        return self.rows(slice(site, site + 1))[0]

    def rows(self, homes: slice) -> Floats:
        T = super().rows(homes)
        np.fill_diagonal(T[:, homes], self.within[homes])
        return T

    def table(self, f: Map, largest: int = MAX_STORED) -> tuple[Map, Map]:
        if (K := len(self.xy)) <= largest:
            return super().table(f, largest)

        def unstored(m: Floats) -> Floats:
            return np.concatenate(by_blocks(lambda homes: f(self.rows(homes)) @ m, K, K))

        return unstored, unstored

    def cheapest(
        self, scale: float, homes: Ints, ceiling: Floats, firms: Ints, wage: Floats, keep: int
    ) -> tuple[Ints, Floats]:
        """As `tiles.cheapest`, between these sites, with distances times `scale`.

        That search takes a trip within a site to be free. It finds one firm in each tile, so only
        the tile that holds the home's own site can be wrong, and that one is searched again.
        """
        xy, period = self.scaled(scale)
        found, value = cheapest(xy[homes], ceiling, xy[firms], wage, period, keep + 1)
        tile_of = np.full(len(xy), -1)
        tile_of[firms] = np.arange(len(firms)) // LEAF
        tile = tile_of[homes, None]
        wrong = found // LEAF == tile
        found, value = np.where(wrong, -1, found), np.where(wrong, ceiling[:, None], value)

        near = (LEAF * tile + np.arange(LEAF)).clip(0, len(firms) - 1)
        net = scale * self.distance(homes[:, None], firms[near]) - wage[near]
        best = np.arange(len(homes)), net.argmin(axis=1)
        found = np.column_stack([found, np.where(net[best] < ceiling, near[best], -1)])
        return found, np.column_stack([value, np.minimum(net[best], ceiling)])

    def best_offer(self, t: float, wage: Floats, floor: Floats) -> Floats:
        homes, offer = self.in_order(np.arange(len(wage))), floor.copy()
        if len(firms := homes[wage[homes] > -np.inf]):
            net = self.cheapest(t, homes, -floor[homes], firms, wage[firms], 1)[1]
            offer[homes] = -net.min(axis=1)
        return offer

    def complete(self, t: float, rent: Floats, wage: Floats) -> tuple[Floats, Floats]:
        """An empty home is worth its best offer. A wage is the least that brings a worker."""
        offers = self.best_offer(t, np.nan_to_num(wage, nan=-np.inf), np.zeros(len(rent)))
        rent = np.where(np.isnan(rent), offers, rent)
        return rent, -self.best_offer(t, -rent, -rent - t * self.within)
