"""Passes over a K x K table, in pieces that fit a processor's cache, on several threads."""

from collections.abc import Callable

from ..support.parallel import Outcome, each

BLOCK = 2**16  # pairs; a few arrays of this size fit a processor's cache
BAND = 2**21  # pairs given to a thread at a time; fewer would not pay for starting it


def blocks(height: int, width: int, start: int = 0, together: int = 1) -> list[slice]:
    """The rows of a table from `start` on, in runs that fit the cache, or so many runs together."""
    rows = max(BLOCK // max(width, 1), 1) * together
    return [slice(first, min(first + rows, height)) for first in range(start, height, rows)]


def by_bands(work: Callable[[slice], Outcome], height: int, width: int) -> list[Outcome]:
    """Share out the rows of a table among the threads, and return each band's result, in order.

    The bands depend only on the table's shape, so no sum depends on the number of threads.
    """
    return each(work, blocks(height, width, together=BAND // BLOCK))


def by_blocks(work: Callable[[slice], Outcome], height: int, width: int) -> list[Outcome]:
    """As `by_bands`, but `work` gets only as many rows at a time as fit the cache."""

    def in_turn(band: slice) -> list[Outcome]:
        return list(map(work, blocks(band.stop, width, band.start)))

    return [outcome for band in by_bands(in_turn, height, width) for outcome in band]
