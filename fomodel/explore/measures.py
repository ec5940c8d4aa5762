"""A few numbers that say what kind of city an equilibrium is. Used in book/atlas.ipynb."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..equilibrium import Equilibrium
from ..support.checks import instance
from .districts import districts

TRACE = 1e-6  # a smaller share of a site's land counts as none


@dataclass(frozen=True)
class Measures:
    """A *business district* is a patch of sites with more jobs than residents.

    Patches connect by sides and corners, and across a periodic edge. Those that draw under a
    tenth of the largest one's commuters are not counted. Off a grid the counts are None.

    Attributes:
        centres: The business districts that are not stripes.
        stripes: Those that run right round a torus, or from edge to edge of a bounded grid.
            One that winds round the torus counts as often as a walk along an axis can meet it.
        mixed_share: The share of the land in use that lies on sites with both firms and homes.
            In the logit model that is nearly all of it.
        mean_commute: The mean distance from home to work.
        rings: How many of the centres are rings: over a tenth of the area within their outline
            is a hole.
    """

    centres: int | None
    stripes: int | None
    mixed_share: float
    mean_commute: float
    rings: int | None


def measure(eq: Equilibrium) -> Measures:
    """Count an equilibrium's centres, rings and stripes, and measure its mixing and commuting."""
    instance("eq", eq, Equilibrium)
    city, model, households = eq.city, eq.model, eq.households
    used = eq.firms + households
    mixed = np.minimum(eq.firms, households) > TRACE * city.land
    centres = stripes = rings = None
    if city.shape:
        excess = model.L * eq.firms - households
        excess = np.where(excess > TRACE * city.land, excess, 0)
        centres, stripes, rings = districts(excess.reshape(city.shape[::-1]), city.periodic)
    commute = float(eq.travel.sum() / (model.L * eq.firms.sum()))
    return Measures(centres, stripes, float(used[mixed].sum() / used.sum()), commute, rings)
