"""`read_zones`: zones from a table or a file of shapes.

Each column has a *role*, such as the id, x or jobs. It is found by the heading that the user gives,
or else by a usual one. The formats are described in book/zones.md.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..support.checks import one_of
from .columns import numbers_of
from .headings import COUNTS, LODES_TOTAL, OTHER_IDS, OTHER_LAND, WKT, ZONES
from .layers import SHAPE_FILES, read_layer, unused
from .projection import LON_LAT, SQUARE_KM, known_crs, points, to_plane
from .second_table import find_lodes_count, joined
from .tables.formats import Form, open_table
from .tables.sheet import Sheet, clean, note
from .tables.spelling import is_unnamed, key
from .totals import require_no_totals, without_total
from .zones import Zones

SAME_AREA = 2  # a column of areas that is off by more than this factor may be in another unit


def read_zones(
    source: Any,
    *,
    crs: Any = None,
    layer: str | None = None,
    area_unit: str | None = None,
    join: Any = None,
    join_id: str | None = None,
    drop_outside: bool = False,
    scale: str | None = None,
    encoding: str | dict | None = None,
    decimal: str | dict | None = None,
    sheet: str | dict | None = None,
    as_is: bool | dict = False,
    **columns: str | None,
) -> Zones:
    """Read zones from a DataFrame, a GeoDataFrame, or a file that holds a table or shapes.

    Positions come from the shapes, or else from ``x`` and ``y``, ``lon`` and ``lat``, or a column
    of WKT. Whatever has a known coordinate system is projected to kilometres about its own centre.
    A plain ``x`` and ``y`` keep their unit. With a table of costs, no positions are needed.

    Args:
        source: The table, or its path.
        crs: The coordinate system of ``x`` and ``y``, or of shapes that name none.
        layer: The layer or sheet, in a file that has several.
        area_unit: "km2", "m2", "ha", "acres" or "mi2": that of the land, which then becomes km².
        join: A second table with land, jobs or residents by id, or with other codes for the
            zones, which tables of costs and flows may then use; or a list of such tables.
        join_id: The heading of the id there, if it is not a usual one.
        drop_outside: Leave out its rows that belong to no zone.
        scale: "residents" or "jobs": scale those to the total of the others.
        encoding: The text's encoding, if it is not UTF-8. This and the next three hold for every
            table, or are a dict with a value for each file that needs one.
        decimal: "." or ",", where the cells do not show it.
        sheet: The sheet, in a workbook with several tables.
        as_is: Read a table as it stands, where it would be refused for looking like a slip.
        columns: The heading of any of ``id``, ``x``, ``y``, ``lon``, ``lat``, ``land``, ``jobs``
            and ``residents`` that does not have a usual name, as in ``jobs="workers"``.
    """
    if unknown := set(columns) - set(ZONES):
        raise ValueError(
            f"read_zones has no option {unknown.pop()!r}; columns are {', '.join(ZONES)}"
        )
    if scale is not None:
        one_of("scale", scale, ["residents", "jobs"])
    given = {role: name for role, name in columns.items() if name is not None}
    is_header = _header_test([*given.values(), join_id or "id"])

    options = {"encoding": encoding, "decimal": decimal, "sheet": sheet, "as_is": as_is}
    form = Form.of(source, "zones", options)
    form = form._replace(sheet=form.sheet or layer)

    origin = own_key = None
    if not isinstance(source, pd.DataFrame) and Path(source).suffix.lower() in SHAPE_FILES:
        path = Path(source)
        frame, layer, own_key = read_layer(path, layer, form.encoding)
        first = replace(open_table(frame, is_header, form).head, name=path.name)
        origin = path.resolve(), layer
    else:
        first = open_table(source, is_header, form, whole=True).head
    if not isinstance(join, list | tuple):
        join = [] if join is None else [join]
    forms = [Form.of(table, "join", options) for table in join]
    others = [
        open_table(t, is_header, f, whole=True).head for t, f in zip(join, forms, strict=True)
    ]

    here, id_is_elsewhere = _given_for_first(first, others, given, join_id)
    zones = _zones(first, here, crs, own_key, form.as_is)
    for other, told in zip(others, forms, strict=True):
        zones = joined(zones, other, given, join_id, drop_outside, told.as_is)
    if id_is_elsewhere:
        zones = zones.known_by(given["id"])
    if not form.as_is:
        counts = [each for each in (zones.jobs, zones.residents) if each is not None]
        require_no_totals(first.name, zones.ids, counts)
    zones = _with_land(zones, first.name, area_unit, "land" in given or form.as_is)
    return _scaled(replace(zones, _layer=origin), scale)


def _header_test(given: list[str]) -> Callable[[list[Any]], bool]:
    """A header has two known headings, or one beside an empty corner."""
    usual = [name for names in ZONES.values() for name in names]
    known = set(map(key, [*given, *usual, *OTHER_IDS, *OTHER_LAND, *WKT, LODES_TOTAL]))

    def is_header(row: list[Any]) -> bool:
        headings = len(known & set(map(key, row)))
        empty_corner = len(row) > 1 and row[0] == "" and row[1] != ""
        return headings > 1 or (headings == 1 and empty_corner)

    return is_header


def _given_for_first(
    sheet: Sheet, others: list[Sheet], given: dict[str, str], join_id: str | None
) -> tuple[dict[str, str], bool]:
    """Those of the user's headings that are for the first table, and whether the id's is not."""
    own = set(map(key, sheet.frame))
    elsewhere = {key(heading) for other in others for heading in other.frame}
    here = {
        role: name
        for role, name in given.items()
        if role not in COUNTS or key(name) not in elsewhere
    }
    id_is_elsewhere = "id" in given and key(given["id"]) in elsewhere - own
    if id_is_elsewhere:  # the zones are first known by the ids that they share with the other table
        del here["id"]
        if join_id and key(join_id) in own:
            here["id"] = join_id
    return here, id_is_elsewhere


def _zones(
    sheet: Sheet, given: dict[str, str], crs: Any, own_key: str | None, as_is: bool
) -> Zones:
    """The zones of one table. `own_key` is the column made from a layer's key, if any."""
    sheet, row_names = _with_row_names(sheet)
    found = {role: sheet.find(role, names, given.get(role)) for role, names in ZONES.items()}
    if own_key and "id" not in given:  # a layer's key often only counts, so other ids come first
        found["id"] = sheet.find("id", [n for n in ZONES["id"] if n != key(own_key)]) or own_key
    found["id"] = found["id"] or _other_id_column(sheet, found, row_names)
    sheet = without_total(sheet, found["id"] or sheet.frame.columns[0])
    ids = sheet.ids(found["id"]) if found["id"] else None
    find_lodes_count(sheet, found)

    shapes, axes = _positions(sheet, found, given)
    used = {role: found[role] for role in (*axes, *COUNTS) if found[role]}
    if "land" not in used and (shapes is None or not shapely.area(shapes.array).all()):
        with suppress(ValueError):  # a census's column of areas serves only if it is fit to
            if (column := sheet.find("land", OTHER_LAND)) and numbers_of(sheet, {"land": column}):
                used["land"] = column
    headings, values = [used[axis] for axis in axes], numbers_of(sheet, used)
    table = pd.DataFrame(sheet.frame.drop(columns=[] if shapes is None else shapes.name))
    if sheet.delimiter:
        table = table.map(clean)
    table = table.assign(**{str(column): values[role] for role, column in used.items()})
    if ids:
        table[found["id"]] = ids

    crs, sure = known_crs(LON_LAT if "lon" in axes else crs), "x" in given or as_is
    if axes:
        shapes = points(sheet, headings, [values[axis] for axis in axes], crs, sure)
    elif shapes is not None:
        shapes = _with_crs(sheet, shapes, crs)
    if shapes is None:
        shapes = local = gpd.GeoSeries([None] * len(table))
        xy = np.full((len(table), 2), np.nan)
    else:
        local = to_plane(sheet, shapes, headings, sure)
        xy = shapely.get_coordinates(local.centroid)
    if axes and crs is None and found["lon"] and found["lat"]:
        with suppress(ValueError):  # x and y give the distances, and these the place on the Earth
            lon_lat = numbers_of(sheet, {axis: found[axis] for axis in ("lon", "lat")})
            shapes = gpd.GeoSeries.from_xy(*lon_lat.values(), crs=LON_LAT)
    used["id"] = found["id"]
    return Zones(
        ids=tuple(ids or map(str, range(len(table)))),
        xy=xy,
        land=values.get("land"),
        jobs=values.get("jobs"),
        residents=values.get("residents"),
        shapes=local.reset_index(drop=True),
        columns={role: str(column) for role, column in used.items() if column},
        _table=table.reset_index(drop=True),
        _source=shapes.reset_index(drop=True),
    )


def _other_id_column(sheet: Sheet, found: dict[str, Any], row_names: list[str]) -> Any:
    """A census's column of codes, or else the row names, if every row has an id of its own."""
    spare = [column for column in sheet.frame if column not in (*found.values(), *row_names)]
    if row_names and sheet.only_numbers_rows(row_names[0], spare):
        row_names = []
    for usual in OTHER_IDS, row_names:
        with suppress(ValueError):
            column = sheet.find("id", usual)
            if column and sheet.ids(column):
                return column
    return None


def _positions(
    sheet: Sheet, found: dict[str, Any], given: dict[str, str]
) -> tuple[gpd.GeoSeries | None, tuple[str, ...]]:
    """The table's shapes, or else the roles of its two coordinates, or neither."""
    if isinstance(sheet.frame, gpd.GeoDataFrame):
        return sheet.frame.geometry, ()
    if not any(found[axis] for axis in ("x", "y", "lon", "lat")):
        return _from_wkt(sheet), ()
    planar = found["x"] and found["y"] and not {"lon", "lat"} & set(given)
    axes = ("x", "y") if planar else ("lon", "lat")
    if any(found[axis] is None for axis in axes):
        sheet.lacks("for x and y, or for lon and lat", "x= and y=, or lon= and lat=")
    return None, axes


def _with_crs(sheet: Sheet, shapes: gpd.GeoSeries, crs: Any) -> gpd.GeoSeries:
    """The user's `crs` serves for shapes that name none, and must not contradict one."""
    if crs is None:
        return shapes
    if shapes.crs is None:
        return shapes.set_crs(crs)
    if not shapes.crs.equals(crs):
        raise ValueError(f"{sheet.name} is in {shapes.crs.name}, not {crs}; leave crs out")
    return shapes


def _with_row_names(sheet: Sheet) -> tuple[Sheet, list[str]]:
    """R and pandas write a table's row names under an empty heading. Give that column a name."""
    first, *rest = sheet.frame.columns
    if not is_unnamed(first):
        return sheet, []
    name = unused("row_name", rest)
    return replace(sheet, frame=sheet.frame.set_axis([name, *rest], axis=1)), [name]


def _from_wkt(sheet: Sheet) -> gpd.GeoSeries | None:
    if (column := sheet.find("shapes", WKT)) is None:
        return None
    cells = sheet.frame[column].to_numpy(object, na_value=None)
    shapes = (shapely.from_wkb if isinstance(cells[0], bytes) else shapely.from_wkt)(
        cells, on_invalid="ignore"
    )
    if (unread := shapely.is_missing(shapes)).any():
        sheet.fail(int(unread.argmax()), column, "this is not a shape in WKT, such as POINT (1 2)")
    return gpd.GeoSeries(shapes, sheet.frame.index, name=column)


def _with_land(zones: Zones, name: str, unit: str | None, named: bool) -> Zones:
    """Land is the column's, in km² if its unit is given, or else the polygons' area."""
    heading, land, areas = zones.columns.get("land", ""), zones.land, zones.shapes.area.to_numpy()
    if unit is None and key(heading).startswith("aland") and not named:
        unit = "m2"  # as in the US census
    if unit is not None and land is not None:
        one_of("area_unit", unit, SQUARE_KM)
        return replace(zones, land=land * SQUARE_KM[unit], _land_in_km2=True)
    if not (areas > 0).all() or (named and land is not None):
        return zones
    if land is None or not land.any():
        if land is not None:
            note(f"the column {heading!r} is all zeros, so land is the polygons' area")
        return replace(
            zones, land=areas, columns={r: c for r, c in zones.columns.items() if r != "land"}
        )
    ratio = areas.sum() / land.sum()
    if zones.shapes.crs and key(heading).startswith("area") and max(ratio, 1 / ratio) > SAME_AREA:
        likely = min(SQUARE_KM, key=lambda each: abs(np.log(SQUARE_KM[each] / ratio)))
        raise ValueError(
            f"{name}: the column {heading!r} adds up to {land.sum():.6g}, but the polygons cover "
            f'{areas.sum():.6g} km²; name its unit, as with area_unit="{likely}", or to take it as '
            f'the land in a unit of its own, say land="{heading}"'
        )
    return zones


def _scaled(zones: Zones, role: str | None) -> Zones:
    if role is None:
        return zones
    if (
        zones.jobs is None
        or zones.residents is None
        or not (zones.jobs.any() and zones.residents.any())
    ):
        raise ValueError("to scale one to the other, the zones need both jobs and residents")
    jobs_per_resident = zones.jobs.sum() / zones.residents.sum()
    if role == "residents":
        return replace(zones, residents=zones.residents * jobs_per_resident)
    return replace(zones, jobs=zones.jobs / jobs_per_resident)
