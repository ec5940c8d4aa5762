"""Sites, their land, and the distances between them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..support.archive import Arrays, present
from ..support.checks import Floats, number, whole
from ..support.frozen import ReadOnly
from ..support.labels import Names, axis_of, is_labelled, names_from
from ..support.values import along_sites, floats, in_site_order, per_pair, per_site, shape_of
from .cost_checks import free_trips, require_real_zeros, require_usable
from .kinds import Grid, Points, Space
from .matrix import Matrix
from .passes import by_blocks
from .within import ZonePoints, gives_lengths, half_to_nearest_point, set_lengths

MAX_SITES = 4096**2  # far past what time allows; more would only run out of memory
MAX_MATRIX = 10_000  # T and D then take 800 MB each
NAMED = 10  # sites in a message


@dataclass(frozen=True, eq=False, repr=False)
class City(ReadOnly):
    """K sites with land. Build one with `grid`, `points` or `matrix`.

    Attributes:
        land: The land of each site, shape (K,).
        xy: The position of each site, shape (K, 2); NaN if a matrix came without them.
        shape: (K1, K2) on a grid, otherwise None.
        spacing: The distance between neighbours on a grid, otherwise None.
        periodic: Whether opposite edges are joined.
        costs: T if it was given as a matrix, with inf for no route; otherwise None.
        names: What the sites are called, or None. Wherever a value for each site or pair is
            taken, a pandas or xarray object is matched to these by its labels, or is refused.
    """

    land: Floats
    xy: Floats
    shape: tuple[int, int] | None = None
    spacing: float | None = None
    periodic: bool = False
    costs: Floats | None = None
    names: tuple[str, ...] | None = None
    wrap: Floats | None = None  # for a matrix made from a periodic grid, that grid's period
    unrouted_within: float = 0.0  # see `Matrix`; only `files.upgrade` makes it inf
    within: Floats | None = None  # for points, the length of a trip within each, if it has one
    zonal: bool = False  # whether the sites are zones whose own trips have yet to get a length

    def __post_init__(self) -> None:
        self._set(land=per_site("land", self.land, len(self.xy), self.names, scalar=True))
        if not 0 < self.land.sum() < np.inf:
            raise ValueError("the total land must be finite and above zero; give some site land")
        super().__post_init__()

    @classmethod
    def grid(
        cls,
        shape: int | tuple[int, int],
        periodic: bool = True,
        spacing: float | None = None,
        land: Any = None,
    ) -> City:
        """A grid whose site ``K1 * Y + X`` lies at ``(X, Y) * spacing``.

        Args:
            shape: (K1, K2), or one number for a square. (K, 1) is a line.
            periodic: Join opposite edges, as the paper does.
            spacing: 1 / K1 by default.
            land: One number for all sites or one for each; ``spacing**2`` by default.

        >>> import fomodel as fo
        >>> fo.City.grid(100)
        City(100 x 100 periodic grid, land 1)
        """
        sides = tuple(shape) if np.iterable(shape) else (shape, shape)
        if len(sides) != 2:
            raise ValueError(f"shape must be one number or a pair (K1, K2); got {shape!r}")
        K1, K2 = (whole("each side in shape", side) for side in sides)
        check_size(K1 * K2)
        if not isinstance(periodic, bool | np.bool_):
            raise ValueError(f"periodic must be True or False; got {periodic!r}")
        spacing = 1 / K1 if spacing is None else number("spacing", spacing)
        land = spacing**2 if land is None else land
        Y, X = np.divmod(np.arange(K1 * K2), K1)
        return cls(land, np.column_stack([X, Y]) * spacing, (K1, K2), spacing, bool(periodic))

    @classmethod
    def points(cls, xy: ArrayLike, land: Any) -> City:
        """Sites anywhere on a plane, joined by straight lines.

        Args:
            xy: Planar coordinates, shape (K, 2).
            land: One number for all sites or one for each.

        If either has labels, the sites take them as their names, and the other is matched to those.
        """
        shape = shape_of("xy", xy)
        if shape[1:] != (2,) or shape[0] == 0:
            raise ValueError(f"xy has shape {shape}, but needs a row (x, y) per site: (K, 2)")
        check_size(shape[0])
        names = names_from([axis_of("xy", xy)], [along_sites("land", land)])
        return cls(land, _positions(xy, names), names=names)

    @classmethod
    def matrix(
        cls,
        costs: ArrayLike,
        land: Any,
        *,
        xy: ArrayLike | None = None,
        names: Iterable[object] | None = None,
        as_is: bool = False,
    ) -> City:
        """Sites joined by any table of travel costs, for up to 10,000 sites.

        The table may be asymmetric, have a positive diagonal, and break the triangle inequality.
        Firms interact over the mean of the two directions, and not at all if either is missing.
        Firms at the same site need no route, and without one they meet at no cost.

        Args:
            costs: costs[i, j] from home i to work j. Inf, NaN or a masked entry means that there
                is no route.
            land: One number for all sites or one for each.
            xy: Positions, for pictures and new lines.
            names: One for each site. By default, the labels of the first argument that has any.
            as_is: Take a cost of zero between sites that lie apart as real. It is otherwise
                refused, since many tables write zero for no route.
        """
        shape = shape_of("costs", costs)
        check_size(K := shape[0] if shape else 0, MAX_MATRIX)
        if K == 0 or shape != (K, K):
            raise ValueError(f"costs has shape {shape}, but must be square: (K, K)")
        if names is None:
            sides = [axis_of("costs", costs, k) for k in (0, 1)]
            labels = names_from(sides, [along_sites("land", land), axis_of("xy", xy)])
        else:
            labels = tuple(map(str, np.asarray(names) if is_labelled(names) else names))
        if (labels is not None and len(labels) != K) or (
            xy is not None and shape_of("xy", xy) != (K, 2)
        ):
            raise ValueError(f"xy and names need an entry for each of the {K} sites")
        T = per_pair("costs", costs, K, labels, masked=np.inf)
        xy = np.full((K, 2), np.nan) if xy is None else _positions(xy, labels)
        return cls.owning(T, land, xy, labels, as_is)

    @classmethod
    def owning(
        cls, T: Floats, land: Any, xy: Floats, names: tuple[str, ...] | None, as_is: bool
    ) -> City:
        """`matrix`, for plain arrays in the sites' order. The city takes T over, with no copy."""
        by_blocks(lambda rows: np.fmin(T[rows], np.inf, out=T[rows]), *T.shape)  # NaN becomes inf
        city = cls(land, xy, costs=T, names=names)
        require_usable(T, city.space.diameter, city.name)
        if not as_is:
            require_real_zeros(T, free_trips(T), city.name)
        return city

    def with_trips_within(self) -> City:
        """The city with half the cost to the nearest site for those trips, if they have no cost."""
        if self.costs is None:
            if self.shape:
                raise ValueError("the sites of a grid are not zones; leave out within")
            within = half_to_nearest_point(self.xy) if self.within is None else self.within
            return replace(self, within=within, zonal=False)
        if not gives_lengths((T := self.costs).diagonal()):
            set_lengths(T := T.copy())
        return replace(self, costs=T, zonal=False)

    def as_matrix(self) -> City:
        """The same city, with T held as a table."""
        check_size(self.size, MAX_MATRIX)
        return City(self.land, self.xy, costs=self.space.tabulated(), names=self.names)

    @property
    def size(self) -> int:
        """K, the number of sites."""
        return len(self.land)

    def distance(self, i: ArrayLike, j: ArrayLike) -> Floats:
        """T_ij from home i to work j, for site numbers or arrays of them, which broadcast.

        >>> import fomodel as fo
        >>> fo.City.grid((4, 1), spacing=1).distance(0, [1, 2, 3])
        array([1., 2., 1.])
        """
        return self.space.distance(i, j)

    @cached_property
    def space(self) -> Space:
        """What answers every question about T."""
        period = np.full(2, np.inf) if self.wrap is None else self.wrap
        if self.costs is not None:
            return Matrix(self.xy, period, self.costs, self.unrouted_within)
        if self.within is not None:
            return ZonePoints(self.xy, period, self.within)
        if self.shape is None or self.spacing is None:
            return Points(self.xy, period)
        if self.periodic:
            period = np.array(self.shape, float) * self.spacing
        return Grid(self.xy, period, self.shape, self.spacing)

    def arrays(self) -> dict[str, Any]:
        """What a saved file holds of this city."""
        layout = (
            ["shape", "spacing", "periodic"] if self.shape else ["xy", "costs", "wrap", "within"]
        )
        if self.costs is not None:
            layout.append("unrouted_within")
        return present({name: getattr(self, name) for name in ("land", "names", *layout)})

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> City:
        """The reverse of `arrays`, with the checks of the usual ways to build a city."""
        if "shape" in arrays:
            layout = tuple(arrays["shape"]), bool(arrays["periodic"]), arrays["spacing"]
            city = cls.grid(*layout, land=arrays["land"])
        elif "costs" in arrays:
            xy = None if np.isnan(arrays["xy"]).all() else arrays["xy"]
            city = cls.matrix(arrays["costs"], arrays["land"], xy=xy, as_is=True)
            wrap = per_site("wrap", arrays["wrap"], 2) if "wrap" in arrays else None
            city = replace(city, wrap=wrap, unrouted_within=float(arrays["unrouted_within"]))
        else:
            city = cls.points(arrays["xy"], arrays["land"])
            if "within" in arrays:
                city = replace(city, within=per_site("within", arrays["within"], city.size))
        if "names" not in arrays:
            return city
        if arrays["names"].shape != (city.size,):
            raise ValueError("names needs an entry for each site")
        return replace(city, names=tuple(map(str, arrays["names"])))

    @property
    def unrouted(self) -> NDArray[np.bool_]:
        """The sites with no route to themselves."""
        return np.zeros(self.size, bool) if self.costs is None else np.isinf(self.costs.diagonal())

    def has_costs_of(self, other: City) -> bool:
        """Whether T is plainly that city's, which spares comparing the two pair by pair."""
        if self.costs is not None or other.costs is not None:
            return self.costs is other.costs
        alike = self.periodic == other.periodic and self.within is other.within
        return alike and np.array_equal(self.xy, other.xy)

    def name(self, sites: ArrayLike) -> str:
        """These sites, for a message."""
        names = [self.names[i] if self.names else str(i) for i in np.atleast_1d(sites)]
        more = f" and {len(names) - NAMED} more" if len(names) > NAMED else ""
        kind = "zone" if self.names else "site"
        if len(names) > 1:
            kind += "s"
        return f"{kind} {', '.join(names[:NAMED])}{more}"

    def __repr__(self) -> str:
        sites = f"{self.size} {'points' if self.costs is None else 'sites by matrix'}"
        if self.shape:
            edges = "periodic" if self.periodic else "bounded"
            sites = f"{self.shape[0]} x {self.shape[1]} {edges} grid"
        return f"City({sites}, land {self.land.sum():.6g})"


def check_size(size: int, limit: int = MAX_SITES) -> None:
    if size > limit:
        raise ValueError(f"{size:,} sites is past the limit of {limit:,}; use fewer, larger sites")


def _positions(xy: Any, names: Names) -> Floats:
    positions = in_site_order(floats("xy", xy), axis_of("xy", xy), names)
    if [label.lower() for label in axis_of("xy", xy, 1).labels or ()] == ["y", "x"]:
        positions = positions[:, ::-1].copy()
    if not np.isfinite(positions).all():
        site = np.isfinite(positions).all(axis=1).argmin()
        raise ValueError(f"xy is NaN or infinite at site {site}; give every site a position")
    return positions
