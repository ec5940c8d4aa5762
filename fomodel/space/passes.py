"""Passes over a K x K table, in pieces that fit a processor's cache, on several threads."""

from collections.abc import Callable, Iterator
from math import isqrt
from typing import TypeVar

import numpy as np

from ..support.checks import Ints
from ..support.parallel import each

Part = TypeVar("Part")
Result = TypeVar("Result")

BLOCK = 2**16  # pairs; a few arrays of this size fit a processor's cache
BAND = 2**21  # pairs given to a thread at a time; fewer would not pay for starting it


def blocks(rows: Ints, width: int) -> list[Ints]:
    """These rows in runs that, at this width, fit a processor's cache."""
    return np.array_split(rows, 1 + min(len(rows) * width // BLOCK, len(rows) - 1))


def by_bands(work: Callable[[Iterator[slice]], Result], height: int, width: int) -> list[Result]:
    """Share out the rows of a table among the threads, and return each band's result, in order.

    `work` gets a band of rows, as slices that fit the cache. NumPy releases the GIL meanwhile.
    The bands depend only on the table's shape, so no sum depends on the number of threads.
    """
    rows = max(BLOCK // width, 1)
    slices = [slice(start, min(start + rows, height)) for start in range(0, height, rows)]
    per_band = BAND // BLOCK
    bands = [iter(slices[k : k + per_band]) for k in range(0, len(slices), per_band)]
    return _on_threads(work, bands)


def joined(band: Iterator[slice]) -> slice:
    """All the rows of a band, for compiled code that keeps nothing in the cache."""
    slices = list(band)
    return slice(slices[0].start, slices[-1].stop)


def by_blocks(work: Callable[[slice], Result], height: int, width: int) -> list[Result]:
    """As `by_bands`, with a result for each slice of rows."""
    bands = by_bands(lambda band: list(map(work, band)), height, width)
    return [result for band in bands for result in band]


def tile_sides(start: int, stop: int) -> list[slice]:
    """These sites in runs, so that the pairs between any two runs fit the cache."""
    side = isqrt(BLOCK)
    return [slice(first, min(first + side, stop)) for first in range(start, stop, side)]


def by_tiles(work: Callable[[slice], Result], size: int) -> list[Result]:
    """Share out the rows of a square table, one row of tiles at a time. Results are in order."""
    runs = tile_sides(0, size)
    if size * size <= BAND:
        return list(map(work, runs))
    return _on_threads(work, runs)


def _on_threads(work: Callable[[Part], Result], parts: list[Part]) -> list[Result]:
    results: dict[int, Result] = {}
    on_error = np.geterr()  # which a new thread would not inherit

    def do(k: int) -> None:
        with np.errstate(**on_error):
            results[k] = work(parts[k])

    each(do, range(len(parts)))
    return [results[k] for k in range(len(parts))]
