"""`Zones`: the way from a table to a City, and from results back to a table or a map.

It holds the zones and finds sites among them. It hands cities to `cities`, tables by pair to
`pairs`, output to `results`, and pictures to `maps`.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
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
from ..fitted.excess import least_commute
from ..fitted.observed import Treatment
from ..space.city import City
from ..space.within import Within
from ..support.checks import Floats, Ints, number
from ..support.labels import are_reordered, as_id, axis_of, is_labelled
from ..support.values import floats, per_pair
from . import cities, geometry, maps, results
from .ids import Lookup, Matcher
from .pairs import costs, flows
from .pairs.layouts import is_array
from .projection import LON_LAT, area_unit_in, unit_in
from .tables.formats import Form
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
    _land_in_km2: bool = False  # whether it was converted to that, whatever its heading says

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
        self,
        travel: Any = "straight",
        land: ArrayLike | None = None,
        *,
        within: str | list[str] | None = None,
        as_is: bool = False,
    ) -> City:
        """The city of these zones.

        Args:
            travel: "straight" lines; "land", for routes that keep to the polygons; or a matrix in
                the zones' order, such as `read_costs` gives, or labelled with their ids.
            land: In place of the zones' own.
            within: The cost of a trip within a zone, where the matrix has mostly zeros or gaps.
                "nearest" is half the cost to the nearest zone, and "zero" leaves it as it is. By
                default `fomodel.fit` and `fomodel.commute` take the first, and a model that is
                solved from nothing takes the second, as cells always do. "area" is the radius of
                a disc of the zone's area. "skip" is no route, for people who all leave their zone.
            as_is: Take an array just as it is. Otherwise it is read as by `read_costs`, and zeros
                are checked as by `City.matrix`.
        """
        return cities.city_of(self, travel, land, within, as_is)

    def commute(
        self,
        travel: Any = "straight",
        *,
        flows: ArrayLike | None = None,
        within: str | list[str] | None = None,
        **options: Any,
    ) -> Commute:
        """Fill these zones' jobs from their residents, scaled to match, with the least travel.

        Args:
            travel: As for `city`.
            flows: Observed commuters, whose own totals then take the place of the jobs and the
                residents. The result also has their mean cost, as ``observed_commute``.
            within: As for `city`, or "residents" as for `fomodel.fit`.
            options: ``withheld``, ``longest_trip``, ``drop_unrouted`` and ``as_is``, as for that.
                Any others are for `read_flows`.
        """
        said = {name: options.pop(name) for name in Treatment._fields if name in options}
        told = Treatment(Within.of(within).people, **said)
        city = self.city(travel, 1, within=within, as_is=told.as_is)
        city = city.with_trips_within() if city.zonal else city
        if options or not (flows is None or isinstance(flows, np.ndarray)):
            flows = self.read_flows(flows, withheld=told.withheld, as_is=told.as_is, **options)
        return least_commute(city, self.jobs, self.residents, flows, told)

    def read_costs(
        self,
        source: Any,
        *,
        no_route: Any = None,
        both_ways: bool | None = None,
        keep: ArrayLike | None = None,
        within: str | None = None,
        drop_outside: bool = False,
        cost: str | None = None,
        **options: Any,
    ) -> Floats:
        """Travel costs from a DataFrame, an array or a file, matched to these zones by id.

        The table is square, with homes down the side and workplaces along the top, or has a row
        for each origin, destination and cost. There is no route where the cost is inf or NaN or
        the row is left out, except within a zone.

        Args:
            source: The table, or its path.
            no_route: What else stands for no route, such as 0, or "" for an empty cell. By default
                so does one huge cost, such as 999; "inf" says that it does not.
            both_ways: Whether a pair that has a cost only one way has it both ways. By default it
                does if no pair has both.
            keep: Earlier costs, for every pair that this table leaves out.
            within: "zero" makes free any trip within a zone that the table leaves out. Otherwise
                it costs half of that to the nearest zone, unless all are left out; see `city`.
            drop_outside: Leave out the rows and columns of ids that belong to no zone.
            cost: The heading of the costs.
            options: The headings ``origin`` and ``destination``; ``rows``, which is "home" or
                "work", for the end that lies down the side; ``where``, a dict of headings and
                values that picks rows; and the ``encoding``, ``decimal``, ``sheet`` and ``as_is``
                of `read_zones`.
        """
        matcher, (form, layout) = self.matcher(drop_outside, source), _split(source, options)
        if keep is not None:
            keep = per_pair("keep", keep, len(self), self.names, masked=np.inf, copy=False)
        told = no_route, both_ways, keep, Within.of(within).length
        return costs.read_costs(source, matcher, form, *told, value=cost, **layout).values

    def read_flows(
        self,
        source: Any,
        *,
        no_flow: Any = None,
        withheld: float | None = None,
        within: str | list[str] | None = None,
        drop_outside: bool = False,
        flow: str | None = None,
        **options: Any,
    ) -> Floats:
        """Observed commuters, laid out as for `read_costs`. A pair left out has none.

        Nor has a pair that is marked as withheld, until `commute` or `fomodel.fit` fills it in.

        Args:
            no_flow: What stands for none, such as -999, or "" for an empty cell; or a list.
            withheld: The threshold of such marks, if the other flows do not show it.
            within: "skip" leaves out people who work in their own zone, as the table itself may.
                Pass this and `withheld` to `commute` or `fomodel.fit` too.
            flow: The heading of the flows.
        """
        matcher = replace(self.matcher(drop_outside, source), sums=True)
        form, layout = _split(source, options)
        told = (self.jobs, self.residents), no_flow, within, withheld
        return flows.read_flows(source, matcher, form, *told, value=flow, **layout)

    def matcher(self, drop_outside: bool, source: Any = None) -> Matcher:
        if "id" not in self.columns and not is_array(source):
            headings = ", ".join(map(repr, self._table.columns[:LISTED]))
            raise ValueError(
                f"the zones have no ids to match the table by; name one of {headings}, with id="
            )
        others = {h: cells for h, cells in self._table.items() if h not in self.columns.values()}
        uncut = self._cut.zone_ids if self._cut else ()
        return Matcher(self.ids, drop_outside, False, self._lookups, others, uncut)

    def with_columns(self, more: pd.DataFrame) -> Zones:
        """With those of these columns, indexed by site, whose headings are new."""
        new = ~more.columns.map(key).isin(self._table.columns.map(key))
        return replace(self, _table=self._table.join(more.loc[:, new]))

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
            "leave out id=, and it will serve to look codes up"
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
        labels = [label.lower()[:2] for label in axis_of("points", points, 1).labels or ()]
        points = np.atleast_2d(floats("points", points))
        points = points[:, ::-1] if labels in (["la", "lo"], ["y", "x"]) else points
        placed = np.isfinite(points).all() and points.shape[1:] == (2,)
        if not placed or (self._on_earth and np.abs(points[:, 1]).max() > 90):
            raise ValueError("points must be rows of (lon, lat), or of (x, y) without a CRS")
        spots, shapes, xy = gpd.GeoSeries.from_xy(*points.T), self.shapes, self.xy
        if self._on_earth:
            if not shapes.crs:  # the distances are from x and y, but the zones have degrees too
                shapes = self._source.to_crs(self._source.estimate_utm_crs())
                xy = shapely.get_coordinates(shapes)
            spots = spots.set_crs(LON_LAT).to_crs(shapes.crs)
        low, high = shapes.total_bounds.reshape(2, 2)
        places, width = shapely.get_coordinates(spots), np.hypot(*(high - low))
        near = ((places > low - width) & (places < high + width)).all(axis=1)
        if width and not near.all():
            raise ValueError(
                f"the point {points[near.argmin()].tolist()} is far off the map; give it as "
                f"{'(lon, lat)' if self._on_earth else '(x, y)'}"
            )
        return np.array([np.hypot(*(xy - place).T).argmin() for place in places])

    @property
    def _on_earth(self) -> bool:
        return self._source.crs is not None and self._source.crs.geodetic_crs is not None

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
        results.write(self.table(result), path, self._on_earth, keep)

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

    @property
    def land_unit(self) -> str | None:
        return "km2" if self._land_in_km2 else area_unit_in(self.columns.get("land", ""))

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
        remedy = f"name two of {headings}, with x= and y=, or give a table of costs="
        if all(map(GRID_SQUARE.fullmatch, self.ids)):
            remedy = (
                "the ids look like Japanese grid-square codes, which are not placed here; read the "
                "squares' boundary file, and add this table to it, with join="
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


def _split(source: Any, options: dict[str, Any]) -> tuple[Form, dict[str, Any]]:
    """The options about a file's form, and those about the layout of its table."""
    layout = {name: value for name, value in options.items() if name not in Form._fields}
    if unknown := set(layout) - {"origin", "destination", "rows", "where"}:
        raise ValueError(f"there is no option {unknown.pop()!r}; name the values by cost= or flow=")
    return Form.of(source, "", options), layout
