"""Where the costs of two cities with the same sites differ."""

import numpy as np

from ..support.checks import Floats
from .city import City

SAME = 1e-6  # costs this close, as a share, differ by rounding


def relative_change(old: Floats, new: Floats) -> Floats:
    """Each change as a share of the larger cost: one if a route opens or closes, zero if slight."""
    with np.errstate(invalid="ignore"):  # where a route is missing, or both costs are zero
        share = np.abs(new - old) / np.maximum(old, new)
    return np.where((old < np.inf) != (new < np.inf), 1, np.where(share > SAME, share, 0))


def largest_changes(old: City, new: City) -> Floats:
    """For each site, the largest `relative_change` among the trips to it and from it."""
    largest = np.zeros(old.size)
    for homes, T in old.space.blocks():
        share = relative_change(T, new.space.rows(homes))
        np.maximum(largest, share.max(axis=0), out=largest)
        largest[homes] = np.maximum(largest[homes], share.max(axis=1))
    return largest
