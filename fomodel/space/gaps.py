"""How a table of costs may leave routes out: by a huge stand-in, or by listing each pair once.

In these tables, NaN is a pair that is not listed, and inf is one with no route.
"""

import re

import numpy as np

from ..support.checks import Floats
from .cost_change import relative_change

SINGLE_PRECISION = 1e-7  # a stand-in may have been stored as a float32
# The largest cost stands for no route if it has this form, and is so many times the next largest.
STAND_INS = (r"9{3,}(\.9*)?", 1.1), (r"10{3,}|32767|65535|2147483647", 2), (r".*", 100)


def close_routes(T: Floats, number: float) -> None:
    """Make this cost no route. Within a site, a zero is a cost all the same."""
    margin, within = SINGLE_PRECISION * abs(number), T.diagonal().copy()
    T[(T >= number - margin) & (T <= number + margin)] = np.inf
    if number == 0:
        np.fill_diagonal(T, within)


def stand_in(T: Floats, usual: float) -> float:
    """The largest cost, if it can only stand for no route, or zero. A `usual` cost is real."""
    most = float(T.max(where=T < np.inf, initial=0))
    spellings = f"{most:.7g}", f"{most:.12g}"
    gap = next(gap for form, gap in STAND_INS if any(re.fullmatch(form, s) for s in spellings))
    if usual >= most / gap or any(((row >= most / gap) & (row < most)).any() for row in T):
        return 0.0  # as the first row usually shows
    return most if T.max(where=(T < most) & ~np.eye(len(T), dtype=bool), initial=usual) else 0.0


def lists_pairs_once(name: str, T: Floats, old: Floats | None, as_is: bool) -> bool:
    """Whether each route is given one way only. Unless `as_is`, a doubtful table is refused.

    With `old`, the table lists only changes to those costs, and a change may well be one way.
    """
    given = T < np.inf if old is None else ~np.isnan(T)
    np.fill_diagonal(given, False)
    if (count := np.count_nonzero(given)) in (0, T.size - len(T)):
        return False
    one_way = given & ~given.T
    if old is not None:
        there, back = np.fmin(old[one_way], np.inf), np.fmin(old.T[one_way], np.inf)
        symmetric = not relative_change(there, back).any()
        doubtful = 2 * len(there) > count and symmetric and relative_change(there, T[one_way]).any()
    elif np.count_nonzero(one_way) == count:
        return True
    else:  # a table from some zones to all the others is not in doubt
        both = np.ix_(*[given.any(axis=0) & given.any(axis=1)] * 2)
        doubtful = 2 * np.count_nonzero(one_way[both]) > np.count_nonzero(given[both])
    if doubtful and not as_is:
        raise ValueError(
            f"{name} gives {np.count_nonzero(one_way):,} pairs of zones a cost one way only; if it "
            "holds both ways, say so with both_ways=True, and if not, with both_ways=False"
        )
    return False
