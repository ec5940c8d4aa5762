"""Geometry on the plane: cutting polygons into cells, and shortest paths that keep to the land.

Used in book/tokyo.ipynb.
"""

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree

from ..support.checks import Floats, Ints

MAX_CELLS = 250_000  # in the bounding box; so many suggest a size in the wrong unit
SLIVER = 1e-12  # a smaller share of a polygon is rounding along a border
SEAM = 1e-3  # of a typical width; shapes this close touch, since borders seldom meet exactly
REACH = 3.2  # cells; steps this long in 32 directions are at most 1.4% longer than a straight line


def cut(polygons: NDArray, size: float) -> tuple[NDArray, Ints, csr_array]:
    """Each square cell's land, its column and row, and the share of each polygon that it holds."""
    west, south, east, north = shapely.total_bounds(polygons)
    shape = int((north - south) // size) + 1, int((east - west) // size) + 1
    if shape[0] * shape[1] > MAX_CELLS:
        raise ValueError(
            f"cells of size {size:g} would number {shape[0] * shape[1]:,}, past the limit of "
            f"{MAX_CELLS:,}; the zones are {east - west:.4g} wide, so choose larger cells"
        )
    Y, X = np.indices(shape).reshape(2, -1)
    x, y = west + size * X, south + size * Y
    boxes = shapely.box(x, y, west + size * (X + 1), south + size * (Y + 1))
    zone, box = shapely.STRtree(boxes).query(polygons, predicate="intersects")
    pieces = shapely.intersection(polygons[zone], boxes[box])
    solid = shapely.area(pieces) > SLIVER * shapely.area(polygons)[zone]
    zone, box, pieces = zone[solid], box[solid], pieces[solid]

    kept, cell = np.unique(box, return_inverse=True)
    groups = np.split(pieces[np.argsort(cell, kind="stable")], np.cumsum(np.bincount(cell))[:-1])
    cells = shapely.buffer([shapely.union_all(group) for group in groups], 0)  # drops stray lines
    area = shapely.area(pieces)
    shares = coo_array((area / np.bincount(zone, area)[zone], (cell, zone)))
    return cells, np.column_stack([X, Y])[kept], shares.tocsr()


def inner_points(shapes: NDArray) -> Floats:
    """Each shape's centroid, or a point inside it if that falls outside."""
    centroids = shapely.centroid(shapes)
    inside = shapely.intersects(shapes, centroids)
    return shapely.get_coordinates(np.where(inside, centroids, shapely.point_on_surface(shapes)))


def over_land(shapes: NDArray, xy: Floats, cell: float | None) -> Floats:
    """Shortest distances by steps between shapes that touch; inf where water parts them.

    Cells may also step straight to any cell nearby, if the step stays on land.
    """
    seam = SEAM * np.sqrt(np.median(shapely.area(shapes)))
    i, j = shapely.STRtree(shapes).query(shapes, predicate="dwithin", distance=seam)
    pairs = np.column_stack([i, j])[i < j]
    if cell is not None:
        land = shapely.union_all(shapely.buffer(shapes, seam, quad_segs=1))
        shapely.prepare(land)
        near = KDTree(xy).query_pairs(REACH * cell, output_type="ndarray")
        dry = shapely.covers(land, shapely.linestrings(xy[near])) if len(near) else []
        pairs = np.unique(np.vstack([pairs, near[dry]]), axis=0)
    i, j = pairs.T
    graph = csr_array((np.hypot(*(xy[i] - xy[j]).T), (i, j)), shape=(len(xy), len(xy)))
    return shortest_path(graph, directed=False)
