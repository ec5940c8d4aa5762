"""Neighbour lists (Appendix II): the r-th nearest site to any site, without sorting all pairs.

On a grid, distance depends only on the offset, so one sorted list of offsets serves every site.
Derived in book/neighbour-lists.ipynb.
"""

from typing import NamedTuple

import numpy as np

from .space.city import City
from .support.checks import Floats, Ints
from .support.compiled import compiler

MAX_POINTS = 5000  # off a grid each site needs a list of its own


class Neighbours(NamedTuple):
    """On a grid, one list of offsets serves every site. Otherwise `table` has a row per site."""

    K1: int
    K2: int
    periodic: bool
    dX: Ints
    dY: Ints
    table: Ints
    distance: Floats  # in diameters; one row on a grid, otherwise one per site


def neighbour_list(city: City) -> Neighbours:
    """Sort the offsets from site 0 by length.

    >>> near = neighbour_list(City.grid(3))
    >>> [neighbour(near, 0, 0, r)[0] for r in range(9)]
    [0, 1, 2, 3, 6, 4, 5, 7, 8]
    """
    if city.shape is None or city.spacing is None:
        if city.size > MAX_POINTS:
            raise ValueError(
                f"off a grid, this method takes K x K memory, and {city.size:,} sites is past "
                f'its limit of {MAX_POINTS:,}; use method="auto"'
            )
        sites = np.arange(city.size)
        T = city.distance(sites[:, None], sites) / city.space.diameter
        table = np.argsort(T, kind="stable")
        return Neighbours(city.size, 1, False, sites, sites, table, np.take_along_axis(T, table, 1))

    K1, K2 = city.shape
    if city.periodic:
        dY, dX = np.divmod(np.arange(city.size), K1)
        length = np.sqrt(np.minimum(dX, K1 - dX) ** 2 + np.minimum(dY, K2 - dY) ** 2)
    else:  # offsets point every way, and some lead off the grid
        dY, dX = np.mgrid[1 - K2 : K2, 1 - K1 : K1].reshape(2, -1)
        length = np.sqrt(dX**2 + dY**2)
    order = np.argsort(length, kind="stable")
    distance = length[None, order] * city.spacing / city.space.diameter
    return Neighbours(K1, K2, city.periodic, dX[order], dY[order], np.zeros((0, 0), int), distance)


@compiler(inline="always")
def neighbour(near: Neighbours, X: int, Y: int, r: int) -> tuple[int, float]:
    """The r-th nearest site to site K1 * Y + X, from r = 0, and its distance; -1 if outside."""
    if len(near.table):
        return near.table[X, r], near.distance[X, r]
    X, Y = X + near.dX[r], Y + near.dY[r]
    if near.periodic:  # modulo K1 and K2
        X, Y = X - near.K1 * (X >= near.K1), Y - near.K2 * (Y >= near.K2)
    inside = (X >= 0) & (X < near.K1) & (Y >= 0) & (Y < near.K2)
    return near.K1 * Y + X if inside else -1, near.distance[0, r]
