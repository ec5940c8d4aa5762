"""From the user's coordinates to a plane, in kilometres where that can be known.

The projection is azimuthal equidistant, about the zones' own centre.
"""

import re
import warnings
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from ..support.checks import Floats
from .tables.sheet import Sheet
from .tables.spelling import key, plain

LON_LAT = 4326  # the EPSG code of longitude and latitude
METRES = {"km": 1000.0, "m": 1.0}
AREAS = {  # how a heading may end
    "km2": "(km2|sq(uare)?(km|kilomet[er]+s))$",
    "m2": "(m2|sq(uare)?m(et[er]+s)?)$",
    "ha": "(ha|hectares)$",
    "acres": "acres$",
    "mi2": "(mi2|sq(uare)?mi(les)?)$",
}
SQUARE_KM = {"km2": 1.0, "m2": 1e-6, "ha": 0.01, "acres": 0.004046856, "mi2": 2.589988}


def known_crs(crs: Any) -> CRS | None:
    try:
        return None if crs is None else CRS.from_user_input(crs)
    except RuntimeError as error:
        raise ValueError(f"crs {crs!r} is not known; give a code such as EPSG:4326") from error


def unit_in(heading: Any) -> str | None:
    """The unit of length that ends a heading such as x_km or "Easting (m)", if any."""
    last = re.split(r"[\W_]+", plain(heading).strip(" )]"))[-1]
    return last if last in METRES else None


def area_unit_in(heading: str) -> str | None:
    return next((unit for unit, form in AREAS.items() if re.search(form, key(heading))), None)


def points(
    sheet: Sheet, axes: list[Any], xy: list[Floats], crs: CRS | None, sure: bool
) -> gpd.GeoSeries:
    """Points from two columns, east then north if the user is `sure`. A heading's unit holds."""
    units = [METRES.get(unit_in(heading) or "") for heading in axes]
    if crs is None:
        if all(units) and units[0] != units[1]:
            raise ValueError(f"{sheet.name}: {axes} are in different units; convert one")
    elif crs.is_geographic:
        if any(units):
            raise ValueError(
                f"{sheet.name}: {axes} are lengths, but {crs.name} is in degrees; check crs"
            )
    else:
        first, second = crs.axis_info[:2]
        own = first.unit_conversion_factor
        xy = [values * ((unit or own) / own) for values, unit in zip(xy, units, strict=True)]
        north_first = first.direction == "north" and second.direction != "north"
        if north_first and key(axes[0]).startswith("x") and not sure:
            x, y = axes
            raise ValueError(
                f"{sheet.name}: {crs.name} lists the northing first, often as X; if {x!r} is the "
                f'northing, say x="{y}" y="{x}", and if it is the easting, say x="{x}" y="{y}"'
            )
    return gpd.GeoSeries.from_xy(*xy, index=sheet.frame.index, crs=crs)


def to_plane(sheet: Sheet, shapes: gpd.GeoSeries, axes: list[Any], sure: bool) -> gpd.GeoSeries:
    """Valid shapes on a plane: in km, true to distance from their centre, if the CRS is known."""
    axes = axes or [shapes.name] * 2
    if (empty := shapely.is_missing(shapes.array) | shapely.is_empty(shapes.array)).any():
        sheet.fail(int(np.argmax(empty)), shapes.name, "the shape is empty; delete the row")
    if shapes.crs is None:
        if not (sure or unit_in(axes[0])) and _like_degrees(shapes.bounds.to_numpy()):
            sheet.fail(
                0,
                axes[0],
                'these look like longitude and latitude; if they are, say so with crs="EPSG:4326", '
                "and if they are planar, with as_is=True",
            )
        return shapes.make_valid()

    if shapes.crs.geodetic_crs is None:
        unit = shapes.crs.axis_info[0].unit_name
        warnings.warn(
            f"{shapes.crs.name} is not tied to the Earth, so lengths stay in its unit ({unit})",
            stacklevel=3,
        )
        return shapes.set_crs(None, allow_override=True).make_valid()

    degrees = shapes if shapes.crs.is_geographic else shapes.to_crs(LON_LAT)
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
    """Fractions within the range of longitude and latitude, further from zero than they spread."""
    xy = bounds.reshape(-1, 2)
    inside = (np.abs(xy) <= [180, 90]).all() and (xy != xy.round()).any(axis=0).all()
    return bool(inside and 0 < np.ptp(xy, axis=0).max() < np.abs(xy).min(axis=0).max())
