"""Regular patterns of firms for the search to start from: poles, stripes and rings.

Each ranks the sites by their distance from a shape, and fills the nearest with firms. They are
guesses, not yet feasible. Used in book/atlas.ipynb.
"""

from collections.abc import Iterator
from math import gcd

import numpy as np

from ..model import Model
from ..space.kinds import separation
from ..space.patterns import fill
from ..support.checks import Floats

SINGLE_POLES = 20  # starts in a city without positions, each round a random site
FEW_SITES = 100  # on no more, shapes mean little, and random scatters cost next to nothing
SCATTERED_SITES, MAX_SCATTERS = 2000, 150  # the sites in all those scatters, and their most

# The shapes, from one district to about two dozen.
SQUARE_SIDES = 1, 2, 3, 4, 5
HEXAGONAL_COUNTS = 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 18, 20, 24
STRIPES, DIAGONAL_STRIPES = (1, 2, 3, 4, 5, 6), (1, 2)
WINDINGS = 2, 3  # stripes that wind so often lie between two whole numbers of straight ones
RING_RADII = 0.2, 0.3, 0.4  # as shares of the city's width

DIGITS = 9  # distances are rounded to these, so that symmetric sites tie exactly
ROW = 0.75**0.5  # the distance between rows of a hexagonal lattice of unit spacing


def guesses(model: Model, seed: int) -> Iterator[tuple[str, Floats]]:
    """Named patterns, laid over the part of the land that the city would fill."""
    city, rng = model.city, np.random.default_rng(seed)
    if np.isnan(city.xy).any():
        yield "mixed", city.land * model.M / city.land.sum()
        for site in rng.permutation(city.size)[:SINGLE_POLES]:
            rank = city.distance(np.arange(city.size), site)
            yield f"pole at {site}", fill(city.land, rank, model.M)
    else:
        yield from _regular(model)

    if city.size <= FEW_SITES:
        for k in range(min(SCATTERED_SITES // city.size, MAX_SCATTERS)):
            room = city.land / rng.choice([1, 1 + model.L], city.size)  # all firms, or mixed
            yield f"scatter {k}", fill(room, rng.random(city.size), model.M)


def _regular(model: Model) -> Iterator[tuple[str, Floats]]:
    """The mixed city and every shape, for a city whose sites have positions."""
    city = model.city
    middle = city.space.period / 2 if city.periodic else city.land @ city.xy / city.land.sum()
    built = fill(city.land, separation(city.xy, middle, city.space.period), (1 + model.L) * model.M)
    yield "mixed", built / (1 + model.L)

    whole_torus = city.periodic and np.allclose(built, city.land, rtol=1e-9, atol=0)
    if whole_torus:
        size = city.space.period
    else:
        size = np.ptp(city.xy[built > 0], axis=0) + (city.spacing or 1e-9 * city.space.diameter)
    for name, rank in _shapes((city.xy - middle) / size, size, whole_torus):
        yield name, fill(built, rank, model.M)


def _shapes(uv: Floats, size: Floats, torus: bool) -> Iterator[tuple[str, Floats]]:
    """Each site's distance from a shape. `uv` is its position in a box of this size, about 0."""

    def nearest(centres: Floats) -> Floats:
        period = size if torus else np.full(2, np.inf)
        sites = (uv % 1 if torus else uv) * size
        return np.min([separation(sites, c * size, period) for c in centres], axis=0)

    for k in SQUARE_SIDES:
        square = (np.indices((k, k)).reshape(2, -1).T + 0.5) / k - 0.5
        yield f"poles {k * k}", nearest(square % 1 if torus else square)
    for n in HEXAGONAL_COUNTS:
        yield f"hexagonal {n}", nearest(_torus_lattice(n, size) if torus else _honeycomb(n))

    u, v = uv.T
    phases = {f"stripes {k}": k * (u + 0.5) for k in STRIPES}
    phases |= {f"diagonal stripes {k}": k * (u + v + 0.5) for k in DIAGONAL_STRIPES}
    if size[0] != size[1]:
        phases |= {f"cross stripes {k}": k * (v + 0.5) for k in STRIPES}
    if torus:
        phases |= {f"winding stripes {k}": k * u + v for k in WINDINGS}
    for name, phase in phases.items():
        yield name, np.abs(phase % 1 - 0.5).round(DIGITS)
    for radius in RING_RADII:
        yield f"ring {radius}", np.abs(np.hypot(u, v) - radius).round(DIGITS)


def _torus_lattice(n: int, size: Floats) -> Floats:
    """The multiples of one step that put n points farthest apart: nearly a honeycomb."""
    steps = [(a, b) for a in range(n) for b in range(n) if gcd(a, b, n) == 1]
    points = np.arange(n)[:, None] * np.array(steps)[:, None] % n / n
    spacing = separation(points[:, 1:] * size, np.zeros(2), size).min(axis=1)
    return points[spacing.round(12).argmax()]


def _honeycomb(n: int) -> Floats:
    """A compact patch of n points of the hexagonal lattice, spread over a disc of diameter 1."""
    reach = 4  # lattice steps from the middle, which is enough for the largest count
    steps = np.indices((2 * reach + 1, 2 * reach + 1)).reshape(2, -1).T - reach
    lattice = steps @ np.array([[1, 0], [0.5, ROW]])
    patches = []
    for middle in [0, 0], [0.5, 0], [0.5, 12**-0.5]:  # a point, an edge's middle, a triangle's
        distance = np.hypot(*(lattice - middle).T).round(DIGITS)
        patches.append(lattice[np.argsort(distance, kind="stable")[:n]])
    patch = min(patches, key=lambda points: round(points.var(axis=0).sum(), DIGITS))
    spacing = (np.pi / 4 / n / ROW) ** 0.5  # at which n cells of the lattice have the disc's area
    return (patch - patch.mean(axis=0)) * spacing
