"""From zones to a City: the travel between them, and the trips within each."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..commuting import Commute, commute
from ..space.city import MAX_MATRIX, City, check_size
from ..support.checks import ROUNDING, Floats, one_of
from ..support.values import per_pair, per_site
from .geometry import over_land, radii
from .tables.sheet import note

if TYPE_CHECKING:
    from .zones import Zones


def city_of(zones: "Zones", travel: Any, land: ArrayLike | None, within: str | None) -> City:
    """See `Zones.city`."""
    land = zones.land if land is None else land
    if land is None:
        raise ValueError("these zones have no land; name a column for it (--land), or pass land")
    land = per_site("land", land, len(zones), zones.names, scalar=True)
    if within is not None:
        one_of("within", within, ["area", "skip"])
    if isinstance(travel, str):
        one_of("travel, unless it is a matrix from read_costs,", travel, ["straight", "land"])
        zones.require_positions("travel without a table of costs")
        if travel == "straight" and within is None:
            return replace(City.points(zones.xy, land), names=zones.names)
        costs = set_within(zones, _distances(zones, travel), within)
    else:
        costs = _from_table(zones, travel, within)
    xy = None if np.isnan(zones.xy).any() else zones.xy
    return City.matrix(costs, land, xy=xy, names=zones.names)


def _distances(zones: "Zones", travel: str) -> Floats:
    check_size(len(zones), MAX_MATRIX)
    if travel == "straight":
        return np.array([np.hypot(*(zones.xy - xy).T) for xy in zones.xy])
    return over_land(zones.polygons("travel over land"), zones.xy, zones.cell_size)


def _from_table(zones: "Zones", costs: Any, within: str | None) -> Floats:
    if within == "area":
        raise ValueError(
            'within="area" gives lengths, and a table of costs has a unit of its own; put the '
            'trips within zones in that table, and do not pass within="area"'
        )
    if isinstance(costs, pd.DataFrame):
        costs = zones.read_costs(costs)
    costs = per_pair("costs", costs, len(zones), zones.names, masked=np.inf, copy=bool(within))
    return set_within(zones, costs, within)


def set_within(zones: "Zones", costs: Floats, within: str | None) -> Floats:
    """Write into these costs what `within` makes of a trip within a zone. Returns them."""
    if within == "area":
        np.fill_diagonal(costs, radii(zones.shapes.area, zones.land, zones.xy))
    elif within == "skip":
        np.fill_diagonal(costs, np.inf)
    return costs


def least_commute(zones: "Zones", travel: Any, within: str | None) -> Commute:
    """See `Zones.commute`."""
    if zones.jobs is None or zones.residents is None:
        raise ValueError(
            "the zones need jobs and residents; name their columns (--jobs, --residents), "
            "or give a second table (--join) or observed flows (--flows)"
        )
    jobs, residents = zones.jobs.sum(), zones.residents.sum()
    if not jobs:
        raise ValueError("there are no jobs, and so no mean commute")
    totals = f"{jobs:,.9g} jobs and {residents:,.9g} residents"
    remedy = "--scale residents or --scale jobs"
    if jobs > residents * (1 + ROUNDING):
        raise ValueError(
            f"there are more jobs than residents, {totals}; make them equal ({remedy})"
        )
    if residents > jobs * (1 + ROUNDING):
        note(
            f"with {totals}, {residents - jobs:,.9g} residents ({1 - jobs / residents:.1%}) "
            "are left out; those left out would have had the longest trips, so the mean commute "
            f"comes out shorter; to compare with other studies, make the totals equal ({remedy})"
        )
    return commute(city_of(zones, travel, 1, within), zones.jobs, zones.residents)
