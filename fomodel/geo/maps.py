"""Drawing zones: their outlines, their names, and a colour for each."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from ..equilibrium import Equilibrium
from ..support.checks import Floats
from ..support.labels import as_id
from ..support.values import shape_of, site_values
from .tables.spelling import key

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .zones import Zones

NEIGHBOURS = 3  # a point's patch reaches no further than its mean distance to this many others
NAMES = "name", "zonename", "label"


def plot(
    zones: "Zones", values: Any, ax: "Axes | None", label: str, style: dict[str, Any]
) -> "Axes":
    """See `Zones.plot`."""
    from ..plot.drawing import COLOURS, axes_or_new, blend, draw_legend  # slow to import

    zones.require_positions("a map")
    ax = axes_or_new(ax)
    if isinstance(values, Equilibrium):
        zones.require_sites_of(values.city)
        colours = blend(values.city.land, values.firms, values.households)
        with _without_redrawing(ax):
            zones.shapes.plot(ax=ax, color=colours, antialiased=False, **style)
        draw_legend(ax, list(COLOURS))
    else:
        zones.require_size(prod(shape_of("values", values)))
        values = site_values("values", values, len(zones), zones.names, masked=np.nan)
        colour_by_value(ax, zones.shapes, values, label, style)
    label_axes(ax, zones.unit)
    return ax


def colour_by_value(
    ax: "Axes", shapes: gpd.GeoSeries, values: Floats, label: str, style: dict[str, Any]
) -> None:
    bar = {"legend": True, "cax": ax.inset_axes((1.04, 0, 0.05, 1))}
    options = bar | style | {"legend_kwds": {"label": label} | style.get("legend_kwds", {})}
    finite = np.where(np.isinf(values), np.nan, values)  # one infinity would flatten the scale
    frame = gpd.GeoDataFrame({"value": finite}, geometry=shapes)
    with _without_redrawing(ax):
        frame.plot("value", ax=ax, **{"antialiased": False} | options)


@contextmanager
def _without_redrawing(ax: "Axes") -> Iterator[None]:
    """geopandas renders the whole figure after each map, which more than doubles the time of four.

    Matplotlib renders it anyway, when it is shown or saved.
    """
    canvas: Any = ax.figure.canvas
    canvas.draw_idle = lambda: None
    try:
        yield
    finally:
        del canvas.draw_idle


def label_axes(ax: "Axes", unit: str) -> None:
    suffix = f" ({unit})" if unit else ""
    ax.set(xlabel="x" + suffix, ylabel="y" + suffix, aspect="equal")
    for axis in ax.xaxis, ax.yaxis:  # geopandas shrinks them
        axis.label.set_fontsize("medium")


def patches(xy: Floats) -> Any:
    """Round each point, the land nearer to it than to any other: its Voronoi cell, cut short."""
    distinct, place = np.unique(xy, axis=0, return_inverse=True)
    place = place.ravel()  # numpy 2.0.0 gives a column
    cells, radii = _cells(distinct)
    shapes = cells[place]
    for shared in np.flatnonzero(np.bincount(place) > 1):  # zones at one point take a slice each
        zones = np.flatnonzero(place == shared)
        slices = _slices(distinct[shared], 2 * radii[shared], len(zones))
        shapes[zones] = shapely.intersection(cells[shared], slices)
    return shapes


def _cells(xy: Floats) -> tuple[Any, Floats]:
    """For points that all differ: their patches, and how far each may reach."""
    points = shapely.points(xy)
    if len(xy) == 1:
        return shapely.buffer(points, 1), np.ones(1)
    others = range(2, 2 + min(NEIGHBOURS, len(xy) - 1))
    radii = KDTree(xy).query(xy, list(others))[0].mean(axis=1)
    discs = shapely.buffer(points, radii)
    frame = shapely.box(*shapely.total_bounds(discs))
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(xy), extend_to=frame))
    own = shapely.STRtree(cells).query_nearest(points, all_matches=False)[1]
    return shapely.intersection(shapely.make_valid(cells[own]), discs), radii


def _slices(centre: Floats, radius: float, count: int) -> list[Any]:
    turns = 2 * np.pi * (np.arange(count)[:, None] + np.linspace(0, 1, 9)) / count
    arcs = centre + radius * np.stack([np.cos(turns), np.sin(turns)], axis=-1)
    return [shapely.Polygon([centre, *arc]) for arc in arcs]


def names_in(table: pd.DataFrame, ids: tuple[str, ...]) -> list[str]:
    """Each zone's name, from a column such as `name` or the census's MSOA21NM, or else its id."""
    for place, heading in enumerate(map(key, table.columns)):
        if heading in NAMES or heading.endswith("nm"):
            return [as_id(name) or id for name, id in zip(table.iloc[:, place], ids, strict=True)]
    return [f"zone {id}" if id.isdigit() else id for id in ids]
