"""`Zones`: the way from a table to a City, and from results back to a table or a map.

It holds the zones and finds sites among them. It hands cities to `cities`, tables by pair to
`pairs`, output to `results`, and pictures to `maps`.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from ..commuting import Commute
from ..comparison import Comparison
from ..equilibrium import Equilibrium
from ..space.city import City
from ..support.checks import Floats, Ints, number
from ..support.labels import are_reordered, as_id, is_labelled
from ..support.values import floats
from . import cities, geometry, maps, pairs, results
from .ids import Lookup, Matcher, held_elsewhere
from .projection import LON_LAT, unit_in
from .tables.sheet import LISTED
from .tables.spelling import key

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GRID_SQUARE = re.compile(r"[3-6]\d[2-5]\d[0-7]{2}\d\d[1-4]{0,3}")  # a code of Japan's mesh


class Cut(NamedTuple):
    """What cells were cut from, and how large."""

    zone_ids: tuple[str, ...]
    size: float


@dataclass(frozen=True, eq=False, repr=False)
class Zones:
    """Zones from `read_zones`, or the cells cut from them. Zone k is site k of the city.

    Attributes:
        ids: Each zone's id, as text; the row numbers from 0 if the table had none.
        xy: Positions on the plane; NaN if the table had none.
        land: From the table, or else the polygons' areas, or None.
        jobs: From the table, or None.
        residents: From the table, or None.
        shapes: Polygons or points on the same plane, as a GeoSeries.
        columns: The heading that was used for each role.
    """

    ids: tuple[str, ...]
    xy: Floats
    land: Floats | None
    jobs: Floats | None
    residents: Floats | None
    shapes: gpd.GeoSeries
    columns: dict[str, str]
    _table: pd.DataFrame
    _source: gpd.GeoSeries  # the shapes in the user's coordinates
    _cut: Cut | None = None  # for cells
    _layer: tuple[Path, str] | None = None  # the file and the layer read
    _lookups: tuple[Lookup, ...] = ()  # other codes for the zones

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        if np.isnan(self.xy).any():
            return f"Zones({len(self)} zones, without positions)"
        width, height = np.ptp(self.xy, axis=0)
        kind, unit = "cells" if self._cut else "zones", " km" if self.shapes.crs else ""
        return f"Zones({len(self)} {kind}, {width:.3g} by {height:.3g}{unit})"

    def cut(self, size: float) -> Zones:
        """Square cells of this side, with land, jobs and residents shared out by area."""
        size = number("size", size)
        cells, position, shares = geometry.cut(self.polygons("cutting cells"), size)
        ids = tuple(f"{X}_{Y}" for X, Y in position)
        land, jobs, residents = (
            None if amount is None else shares @ amount
            for amount in (self.land, self.jobs, self.residents)
        )
        main_zone = (shares * self.shapes.area.to_numpy()).argmax(axis=1)
        table = {"id": ids, "zone": np.array(self.ids)[main_zone]}
        amounts = {"land": land, "jobs": jobs, "residents": residents}
        table |= {name: amount for name, amount in amounts.items() if amount is not None}
        shapes = gpd.GeoSeries(cells, crs=self.shapes.crs)
        if shapes.crs:
            as_given = shapes.to_crs(self._source.crs)
        else:
            as_given = gpd.GeoSeries(cells, crs=self._source.crs)
        return Zones(
            ids,
            geometry.inner_points(cells),
            land,
            jobs,
            residents,
            shapes=shapes,
            columns={"id": "id"},
            _table=pd.DataFrame(table),
            _source=as_given,
            _cut=Cut(self.ids, size),
            _layer=self._layer,
        )

    @property
    def names(self) -> tuple[str, ...] | None:
        """The ids, if the table had any. Its row numbers must not be matched to labels."""
        return self.ids if "id" in self.columns else None

    @property
    def cell_size(self) -> float | None:
        return self._cut.size if self._cut else None

    def city(
        self, travel: Any = "straight", land: ArrayLike | None = None, *, within: str | None = None
    ) -> City:
        """The city of these zones.

        Args:
            travel: "straight" lines; "land", for routes that keep to the polygons; or a matrix in
                the zones' order, such as `read_costs` gives, or labelled with their ids.
            land: In place of the zones' own.
            within: "area" makes a trip within a zone as long as the radius of a disc of its area.
                "skip" gives it no route, for people who all leave their zone. Otherwise it is
                zero, or as the matrix has it.
        """
        return cities.city_of(self, travel, land, within)

    def commute(self, travel: Any = "straight", *, within: str | None = None) -> Commute:
        """Fill these zones' jobs from their residents with the least travel.

        The arguments are as for `city`. If some residents are left without a job, it warns.
        """
        return cities.least_commute(self, travel, within)

    def read_costs(
        self,
        source: Any,
        *,
        no_route: Any = None,
        both_ways: bool = False,
        rows: str | None = None,
        drop_outside: bool = False,
        keep: ArrayLike | None = None,
        **options: Any,
    ) -> Floats:
        """Travel costs from a DataFrame, an array or a file, matched to these zones by id.

        The table is square, with homes down the side and workplaces along the top, or has a row
        for each origin, destination and cost. There is no route where the cost is inf or NaN or
        the row is left out, except that a trip within a zone that is left out costs nothing.

        Args:
            source: The table, or its path.
            no_route: What else stands for no route, such as 99999, or "" for an empty cell.
            both_ways: Let a pair that has a cost only one way have it both ways.
            rows: "home" or "work": which end lies down the side, or is the origin.
            drop_outside: Leave out the rows and columns of ids that belong to no zone.
            keep: Earlier costs, for every pair that this table leaves out, or gives as NaN.
            options: The headings ``origin``, ``destination`` and ``value``; ``where``, a dict of
                headings and values that picks rows; and ``encoding`` and ``decimal``.
        """
        matcher = self.matcher(drop_outside, source)
        return pairs.read_costs(source, matcher, no_route, both_ways, rows, keep, **options).values

    def read_flows(
        self,
        source: Any,
        *,
        no_flow: Any = None,
        within: str | None = None,
        rows: str | None = None,
        drop_outside: bool = False,
        **options: Any,
    ) -> Floats:
        """Observed commuters, laid out as for `read_costs`. A pair left out has none.

        Rows that repeat a pair are added up, with a warning.

        Args:
            no_flow: What stands for none, such as -999, or "" for an empty cell; or a list.
            within: "skip" leaves out people who work in their own zone, as the table itself may.
                Pass it to `commute` or `fomodel.fit` too.
        """
        matcher, counts = self.matcher(drop_outside, source), (self.jobs, self.residents)
        return pairs.read_flows(source, matcher, counts, no_flow, within, rows, **options)

    def matcher(self, drop_outside: bool, source: Any = None) -> Matcher:
        if "id" not in self.columns and not pairs.is_array(source):
            headings = ", ".join(map(repr, self._table.columns[:LISTED]))
            raise ValueError(
                f"the zones have no ids to match the table by; name one of {headings} (--id)"
            )
        whole = self._cut.zone_ids if self._cut else ()
        elsewhere = partial(held_elsewhere, self._table, self.columns, whole)
        return Matcher(self.ids, elsewhere, drop_outside, lookups=self._lookups)

    def with_lookups(self, lookups: Iterable[Lookup]) -> Zones:
        return replace(self, _lookups=(*self._lookups, *lookups))

    def known_by(self, heading: str) -> Zones:
        """These zones, with the codes of one lookup as their ids."""
        for lookup in self._lookups:
            if key(lookup.heading) == key(heading) and sorted(lookup.sites) == [*range(len(self))]:
                ids = tuple(lookup.codes[k] for k in np.argsort(lookup.sites))
                table = self._table.assign(**{lookup.heading: ids})
                columns = self.columns | {"id": lookup.heading}
                return replace(self, ids=ids, columns=columns, _table=table, _lookups=())
        raise ValueError(
            f"the column {heading!r} does not give each zone one code of its own; correct it, or "
            "leave out --id, and it will serve to look codes up"
        )

    def with_counts(self, counts: dict[str, Any], headings: dict[str, Any]) -> Zones:
        table = self._table.assign(**counts)
        return replace(self, **counts, columns=self.columns | headings, _table=table)

    def sites(self, ids: Any) -> Ints:
        """The site numbers of these ids. Among cells, a zone's id gives those mostly in it."""
        found: list[int] = []
        for name in map(as_id, np.ravel(ids) if np.isscalar(ids) or is_labelled(ids) else ids):
            here = np.array(self.ids) == name
            if self._cut and not here.any():
                here = self._table["zone"].to_numpy() == name
            if not here.any():
                raise ValueError(f"no site has the id {name!r}; ids look like {self.ids[0]!r}")
            found.extend(np.flatnonzero(here))
        return np.array(found, int)

    def nearest(self, points: ArrayLike) -> Ints:
        """The site nearest each point: (lon, lat) rows, or (x, y) if the zones have no CRS."""
        self.require_positions("finding the nearest site")
        points = np.atleast_2d(floats("points", points))
        placed = np.isfinite(points).all() and points.shape[1:] == (2,)
        if not placed or (self.shapes.crs and np.abs(points[:, 1]).max() > 90):
            raise ValueError("points must be rows of (lon, lat), or of (x, y) without a CRS")
        spots = gpd.GeoSeries.from_xy(*points.T)
        if self.shapes.crs:
            spots = spots.set_crs(LON_LAT).to_crs(self.shapes.crs)
        return np.array(
            [np.hypot(*(self.xy - xy).T).argmin() for xy in shapely.get_coordinates(spots)]
        )

    def table(self, result: Equilibrium | Commute | Comparison) -> gpd.GeoDataFrame:
        """The zones' own columns and shapes, with the result beside them.

        For a comparison, that is the baseline and each change from it.
        """
        self.require_sites_of(result.before.city if isinstance(result, Comparison) else result.city)
        table = results.beside(self._table, results.result_columns(result))
        if "id" not in self.columns:
            table.insert(0, "id", self.ids)
        return gpd.GeoDataFrame(table, geometry=self._source)

    def write(self, result: Equilibrium | Commute | Comparison, path: str | os.PathLike) -> None:
        """Save `table` as .csv, .geojson or .gpkg.

        In a CSV file, text that a spreadsheet would run as a formula gets a leading apostrophe,
        which `read_zones` takes off again. A GeoPackage that exists keeps its layers, and
        gains one; only an earlier result is replaced.
        """
        path = Path(path)
        source, layer = self._layer or (None, None)
        keep = layer if source == path.resolve() else None
        results.write(self.table(result), path, self.shapes.crs is not None, keep)

    def plot(
        self,
        values: Equilibrium | ArrayLike,
        ax: Axes | None = None,
        label: str = "",
        **style: Any,
    ) -> Axes:
        """Map an equilibrium's land use, or a value per zone. `style` goes to GeoPandas.

        A zone whose value is infinite or NaN is left blank.
        """
        return maps.plot(self, values, ax, label, style)

    @property
    def unit(self) -> str:
        """Of the positions; empty if nothing tells it."""
        return "km" if self.shapes.crs else unit_in(self.columns.get("x", "")) or ""

    @cached_property
    def labels(self) -> list[str]:
        return maps.names_in(self._table, self.ids)

    def outlines(self) -> Zones:
        """These zones as areas to colour. A zone that is a point gets the land nearest to it."""
        self.require_positions("a map")
        if (self.shapes.area > 0).all():
            return self
        return replace(self, shapes=gpd.GeoSeries(maps.patches(self.xy), crs=self.shapes.crs))

    def require_sites_of(self, city: City) -> None:
        self.require_size(city.size)
        if are_reordered(self.names, city.names):
            raise ValueError(
                "the result's city has these zones in another order; use the zones that made it"
            )

    def require_size(self, size: int) -> None:
        if size != len(self):
            raise ValueError(f"there are {len(self)} zones but {size} values; use the same zones")

    def require_positions(self, purpose: str) -> None:
        if not np.isnan(self.xy).any():
            return
        headings = ", ".join(map(repr, self._table.columns[:LISTED]))
        remedy = f"name two of {headings}, or give costs (--costs)"
        if all(map(GRID_SQUARE.fullmatch, self.ids)):
            remedy = (
                "the ids look like Japanese grid-square codes, which are not placed here; read the "
                "squares' boundary file, and add this table to it (--join)"
            )
        raise ValueError(
            f"{purpose} needs positions, and the zones have no column for x and y, or for lon and "
            f"lat; {remedy}"
        )

    def polygons(self, purpose: str) -> Any:
        if not (self.shapes.area > 0).all():
            zone = self.ids[self.shapes.area.argmin()]
            raise ValueError(
                f"{purpose} needs polygons, and zone {zone} has none; read a shape file"
            )
        return self.shapes.to_numpy()
