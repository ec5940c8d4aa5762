"""Sites, their land, and the distances between them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from operator import length_hint

import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats, floats, number, per_site, whole

MAX_SITES = 4096**2


def separation(a: Floats, b: Floats, period: Floats) -> Floats:
    """Straight-line distance between points, the short way round where the period is finite."""
    dx, dy = np.abs(a[..., 0] - b[..., 0]), np.abs(a[..., 1] - b[..., 1])
    dx, dy = np.minimum(dx, period[0] - dx), np.minimum(dy, period[1] - dy)
    return np.sqrt(dx * dx + dy * dy)


@dataclass(frozen=True, eq=False, repr=False)
class City:
    """K sites with land. Build one with :meth:`grid` or :meth:`points`.

    Attributes:
        land: The land of each site, shape (K,).
        xy: The position of each site, shape (K, 2).
        shape: (K1, K2) on a grid, otherwise None.
        spacing: The distance between neighbours on a grid, otherwise None.
        periodic: Whether opposite edges are joined.
    """

    land: Floats
    xy: Floats
    shape: tuple[int, int] | None = None
    spacing: float | None = None
    periodic: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.land.sum() < np.inf:
            raise ValueError("the total land must be finite and above zero; give some site land")
        self.land.flags.writeable = self.xy.flags.writeable = False

    @classmethod
    def grid(
        cls,
        shape: int | tuple[int, int],
        periodic: bool = True,
        spacing: float | None = None,
        land: ArrayLike | None = None,
    ) -> "City":
        """A grid whose site ``K1 * Y + X`` lies at ``(X, Y) * spacing``.

        Args:
            shape: (K1, K2), or one number for a square. (K, 1) is a line.
            periodic: Join opposite edges, as the paper does.
            spacing: 1 / K1 by default.
            land: One number for all sites or one for each; ``spacing**2`` by default.

        >>> City.grid(100)
        City(100 x 100 periodic grid, land 1)
        """
        sides = tuple(shape) if np.iterable(shape) else (shape, shape)
        if len(sides) != 2:
            raise ValueError(f"shape must be one number or a pair (K1, K2); got {shape!r}")
        K1, K2 = (whole("each side in shape", side) for side in sides)
        _check_size(K1 * K2)
        if not isinstance(periodic, bool | np.bool_):
            raise ValueError(f"periodic must be True or False; got {periodic!r}")
        spacing = 1 / K1 if spacing is None else number("spacing", spacing)
        land = per_site("land", spacing**2 if land is None else land, K1 * K2, scalar=True)
        Y, X = np.divmod(np.arange(K1 * K2), K1)
        return cls(land, np.column_stack([X, Y]) * spacing, (K1, K2), spacing, bool(periodic))

    @classmethod
    def points(cls, xy: ArrayLike, land: ArrayLike) -> "City":
        """Sites anywhere on a plane, joined by straight lines.

        Args:
            xy: Planar coordinates, shape (K, 2).
            land: One number for all sites or one for each.
        """
        _check_size(length_hint(xy) if np.iterable(xy) else 0)
        xy = floats("xy", xy)
        if xy.ndim != 2 or xy.shape[1] != 2 or len(xy) == 0:
            raise ValueError(f"xy has shape {xy.shape}, but needs a row (x, y) per site: (K, 2)")
        if not np.isfinite(xy).all():
            site = np.isfinite(xy).all(axis=1).argmin()
            raise ValueError(f"xy is NaN or infinite at site {site}; give every site a position")
        return cls(per_site("land", land, len(xy), scalar=True), xy)

    @property
    def size(self) -> int:
        """K, the number of sites."""
        return len(self.land)

    def distance(self, i: ArrayLike, j: ArrayLike) -> Floats:
        """T_ij from home i to work j, for site numbers or arrays of them, which broadcast.

        >>> City.grid((4, 1), spacing=1).distance(0, [1, 2, 3])
        array([1., 2., 1.])
        """
        return separation(self.xy[np.asarray(i)], self.xy[np.asarray(j)], self._period)

    @cached_property
    def _period(self) -> Floats:
        return np.array(self.shape, float) * self.spacing if self.periodic else np.full(2, np.inf)

    @cached_property
    def _diameter(self) -> float:
        """A bound on every distance, and the scale for tolerances; 1 if all sites coincide."""
        return float(np.hypot(*np.minimum(np.ptp(self.xy, axis=0), self._period / 2))) or 1.0

    def _scaled(self, factor: float) -> tuple[Floats, Floats]:
        """Positions and period with distances times `factor`, all finite for compiled code."""
        corner = [self.xy[:, 0].min(), self.xy[:, 1].min()]
        period = self._period if self.periodic else np.full(2, 4 * self._diameter)
        return (self.xy - corner) * factor, period * factor

    def __repr__(self) -> str:
        sites = f"{self.size} points"
        if self.shape:
            edges = "periodic" if self.periodic else "bounded"
            sites = f"{self.shape[0]} x {self.shape[1]} {edges} grid"
        return f"City({sites}, land {self.land.sum():.6g})"


def _check_size(size: int) -> None:
    if size > MAX_SITES:
        raise ValueError(
            f"{size:,} sites is past the limit of {MAX_SITES:,}; use fewer, larger sites"
        )


def interaction(city: City, tau: float) -> Callable[[Floats], Floats]:
    """The map from firms m to A = D m, where d_ij = exp(-tau T_ij)."""
    if city.shape:
        # d_ij depends only on the offset from i to j, so D m is a convolution.
        # Padding a bounded grid to twice its size keeps opposite edges apart.
        K1, K2 = city.shape
        padded = (K2, K1) if city.periodic else (2 * K2, 2 * K1)
        dy, dx = (np.minimum(np.arange(n), n - np.arange(n)) * city.spacing for n in padded)
        spectrum = np.fft.rfft2(np.exp(-tau * np.hypot(dx, dy[:, None])))

        def convolve(m: Floats) -> Floats:
            product = spectrum * np.fft.rfft2(m.reshape(K2, K1), padded)
            return np.fft.irfft2(product, padded)[:K2, :K1].ravel()

        return convolve

    sites = np.arange(city.size)
    if city.size <= 3000:  # D fits in 72 MB
        return np.exp(-tau * city.distance(sites[:, None], sites)).dot

    def by_blocks(m: Floats) -> Floats:
        j = np.flatnonzero(m)
        blocks = np.array_split(sites, 1 + min(city.size * len(j) // 2**16, city.size - 1))
        return np.concatenate([np.exp(-tau * city.distance(i[:, None], j)) @ m[j] for i in blocks])

    return by_blocks
