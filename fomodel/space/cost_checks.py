"""Costs that no table should hold: below zero, out of all scale, or zero for want of a route."""

from collections.abc import Callable

import numpy as np

from ..support.checks import Floats, Mask
from .within import to_nearest

Namer = Callable[[int], str]  # a site, for a message

WIDEST_RANGE = 1e7  # of costs, over a typical shortest trip; past it, rounding swamps such trips
TRIED = 200  # of the zeros
APART = 0.2  # of a typical trip; sites whose other trips differ by more are not at one place


def first_pair(where: Mask, name: Namer) -> str:
    i, j = divmod(int(where.argmax()), len(where))
    return f"from {name(i)} to {name(j)}"


def require_usable(T: Floats, longest: float, name: Namer) -> None:
    """Refuse costs that cannot be solved with."""
    if T.min() < 0:
        pair = first_pair(T < 0, name)
        raise ValueError(f"the cost {pair} is negative; use inf or NaN for no route")
    shortest = to_nearest(T)  # a trip within a zone may be as short as it likes
    shortest = shortest[shortest < np.inf]
    if len(shortest) and longest > WIDEST_RANGE * np.median(shortest):
        raise ValueError(
            f"the cost {first_pair(T == longest, name)} is {longest:g}, and a typical shortest "
            f"trip is {np.median(shortest):g}, so rounding would swamp the short trips; if the one "
            "stands for no route, use inf or NaN, and if the other stands for zero, use 0"
        )


def free_trips(T: Floats) -> Mask:
    """The pairs of different sites whose cost is zero."""
    free = T == 0
    np.fill_diagonal(free, False)
    return free


def stand_for_no_route(T: Floats, free: Mask) -> bool:
    """Whether these zeros cannot all be real. Two sites at one place have like trips elsewhere."""
    pairs = np.flatnonzero(free)
    for i, j in zip(*np.divmod(pairs[:: 1 + len(pairs) // TRIED], len(T)), strict=True):
        trips = np.delete(T[[i, j]], [i, j], axis=1)
        routed = (trips > 0) & (trips < np.inf)
        both = trips[:, routed.all(axis=0)]
        if not both.size:
            if routed.any():
                return True
        elif np.median(np.abs(both[0] - both[1])) > APART * np.median(both):
            return True
    return False


def require_real_zeros(T: Floats, free: Mask, name: Namer) -> None:
    if stand_for_no_route(T, free):
        raise ValueError(
            f"the cost {first_pair(free, name)} is zero ({np.count_nonzero(free):,} such in all), "
            "but the other costs show that not all such places lie together; if zero stands for no "
            "route, write inf, or read the table with no_route=0, and if those trips are really "
            "free, say so with as_is=True"
        )
