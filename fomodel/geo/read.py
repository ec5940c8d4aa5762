"""Zones from a table or a file of shapes, placed on a plane."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..checks import Floats
from .sheet import Sheet, key
from .zones import Zones

SHAPE_FILES = ".geojson", ".json", ".shp", ".gpkg", ".zip"
TOTALS = "total", "totals", "grandtotal", "sum", "合計", "総計"
USUAL = {  # in order of preference
    "id": ["id", "zone", "zone_id", "geoid", "geocode", "code", "name"],
    "x": ["x", "x_km", "x_m", "easting"],
    "y": ["y", "y_km", "y_m", "northing"],
    "lon": ["lon", "longitude", "lng", "long"],
    "lat": ["lat", "latitude"],
    "land": ["land", "area", "area_km2"],
    "jobs": ["jobs", "employment"],
    "residents": ["residents", "housing", "population"],
}


def read_zones(
    source: Any,
    *,
    crs: Any = None,
    layer: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **columns: str | None,
) -> Zones:
    """Read zones from a DataFrame, a GeoDataFrame, or a CSV, GeoJSON, shapefile or GeoPackage.

    Positions come from the shapes, or else from ``x`` and ``y``, or else from ``lon`` and ``lat``.
    Whatever has a known coordinate system is projected to kilometres about its own centre. A plain
    ``x`` and ``y`` keep their unit.

    Args:
        source: The table, or its path.
        crs: The coordinate system of ``x`` and ``y``, or of shapes that name none.
        layer: The layer, in a file that has several.
        encoding: The text's encoding, where it cannot be told.
        decimal: "." or ",", where it cannot be told.
        columns: The heading of any of ``id``, ``x``, ``y``, ``lon``, ``lat``, ``land``, ``jobs``
            and ``residents`` that does not have a usual name, as in ``jobs="workers"``.
    """
    if unknown := set(columns) - set(USUAL):
        raise ValueError(
            f"read_zones has no option {unknown.pop()!r}; columns are {', '.join(USUAL)}"
        )
    given = {role: name for role, name in columns.items() if name is not None}
    if not isinstance(source, pd.DataFrame) and Path(source).suffix.lower() in SHAPE_FILES:
        name, source = Path(source).name, _read_shapes(Path(source), layer, encoding)
    else:
        name = ""
    known = {key(name) for name in (*given.values(), *(n for v in USUAL.values() for n in v))}
    sheet = Sheet.open(source, lambda row: len(known & set(map(key, row))) > 1, encoding, decimal)
    sheet.name = name or sheet.name

    shapes = sheet.frame.geometry if isinstance(sheet.frame, gpd.GeoDataFrame) else None
    found = {role: sheet.find(role, names, given.get(role)) for role, names in USUAL.items()}
    axes: tuple[str, ...] = ()
    if shapes is None:
        planar = found["x"] and found["y"] and not {"lon", "lat"} & set(given)
        axes = ("x", "y") if planar else ("lon", "lat")
        if any(found[axis] is None for axis in axes):
            sheet.lacks("for x and y, or for lon and lat")
    used = {role: found[role] for role in (*axes, "land", "jobs", "residents") if found[role]}
    ids = sheet.ids(found["id"], unique=True) if found["id"] else None
    if ids and key(ids[-1]) in TOTALS:
        sheet.fail(-1, found["id"], "this looks like a row of totals; delete it, or change its id")
    numbers = sheet.numbers(list(used.values()), negative=[used[axis] for axis in axes])
    values = dict(zip(used, numbers.T.copy(), strict=True))

    if shapes is None:
        shapes = gpd.GeoSeries.from_xy(*(values[axis] for axis in axes), index=sheet.frame.index)
    if shapes.crs is None:
        shapes = _set_crs(shapes, 4326 if "lon" in axes else crs)
    elif crs is not None and not shapes.crs.equals(crs):
        raise ValueError(f"{sheet.name} is in {shapes.crs.name}, not {crs}; leave crs out")
    local = _to_plane(sheet, shapes, [used[axis] for axis in axes], "x" in given)
    if "land" not in values and (local.area > 0).all():
        values["land"] = local.area.to_numpy()

    table = pd.DataFrame(sheet.frame.drop(columns=[] if axes else shapes.name))
    table = table.assign(**{str(column): values[role] for role, column in used.items()})
    if ids:
        table[found["id"]] = ids
    return Zones(
        ids=tuple(ids or map(str, range(len(table)))),
        xy=shapely.get_coordinates(local.centroid),
        land=values.get("land"),
        jobs=values.get("jobs"),
        residents=values.get("residents"),
        shapes=local.reset_index(drop=True),
        columns={
            role: str(column) for role, column in (used | {"id": found["id"]}).items() if column
        },
        _table=table.reset_index(drop=True),
        _source=shapes.reset_index(drop=True),
    )


def _read_shapes(path: Path, layer: str | None, encoding: str | None) -> gpd.GeoDataFrame:
    if not path.exists():
        raise FileNotFoundError(f"there is no file {path}")
    try:
        layers = gpd.list_layers(path)["name"].tolist()
        if len(layers) > 1 and layer is None:
            raise ValueError(f"{path.name} has the layers {layers}; name one")
        frame = gpd.read_file(path, layer=layer, encoding=encoding)
    except (RuntimeError, UnicodeError) as error:
        raise ValueError(f"{path.name} cannot be read as shapes: {error}") from error
    return frame.set_axis(range(1, len(frame) + 1))


def _set_crs(shapes: gpd.GeoSeries, crs: Any) -> gpd.GeoSeries:
    try:
        return shapes if crs is None else shapes.set_crs(crs)
    except RuntimeError as error:
        raise ValueError(f"crs {crs!r} is not known; give a code such as EPSG:4326") from error


def _to_plane(sheet: Sheet, shapes: gpd.GeoSeries, axes: list[Any], named: bool) -> gpd.GeoSeries:
    """Valid shapes on a plane: in km, true to distance from their centre, if the CRS is known."""
    axes = axes or [shapes.name] * 2
    if (empty := shapely.is_missing(shapes.array) | shapely.is_empty(shapes.array)).any():
        sheet.fail(int(np.argmax(empty)), shapes.name, "the shape is empty; delete the row")
    if shapes.crs is None:
        if not named and _like_degrees(shapes.total_bounds):
            sheet.fail(
                0,
                axes[0],
                "these look like longitude and latitude; if so give crs EPSG:4326, and if they "
                "are planar, name the columns x and y, or give their crs",
            )
        return shapes.make_valid()

    degrees = shapes if shapes.crs.is_geographic else shapes.to_crs(4326)
    bounds = np.abs(degrees.bounds.to_numpy())
    for axis, limit in (0, 360), (1, 90):
        if (outside := ~(bounds[:, axis::2].max(axis=1) <= limit)).any():
            problem = (
                f"not within {limit} degrees; check the crs, and that lon and lat are not swapped"
            )
            sheet.fail(int(np.argmax(outside)), axes[axis], problem)
    west, south = degrees.bounds.to_numpy()[:, :2].T
    lon = np.degrees(np.angle(np.exp(1j * np.radians(west)).sum()))  # safe at the date line
    plane = f"+proj=aeqd +lon_0={lon:.4f} +lat_0={south.mean():.4f} +datum=WGS84 +units=km"
    return shapes.to_crs(plane).make_valid()


def _like_degrees(bounds: Floats) -> bool:
    """A small patch, far from the origin, within the range of longitude and latitude."""
    span = max(bounds[2] - bounds[0], bounds[3] - bounds[1])
    inside = np.abs(bounds[::2]).max() <= 180 and np.abs(bounds[1::2]).max() <= 90
    return bool(inside and 0 < span < 5 and np.abs(bounds).max() > 4 * span)
