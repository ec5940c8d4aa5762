"""From zones to a City: the travel between them, and the trips within each."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..space.city import MAX_MATRIX, City, check_size
from ..space.cost_checks import free_trips, stand_for_no_route
from ..space.within import Within, gives_lengths, half_to_nearest_point, set_lengths
from ..support.checks import Floats, one_of
from ..support.values import per_site
from .geometry import over_land
from .pairs.layouts import is_array
from .projection import METRES, SQUARE_KM

if TYPE_CHECKING:
    from .zones import Zones

NARROWEST, WIDEST = 1 / 30, 4  # a zone's radius, over half the distance to the nearest other


def city_of(
    zones: "Zones", travel: Any, land: ArrayLike | None, within: Any, as_is: bool, copy: bool = True
) -> City:
    """See `Zones.city`. Without `copy`, it takes over a table that `read_costs` gave."""
    land = zones.land if land is None else land
    if land is None:
        raise ValueError("these zones have no land; name a column for it, with land=")
    land = per_site("land", land, len(zones), zones.names, scalar=True)
    length, people = Within.of(within)
    unstated = length is None and not zones.cell_size
    if isinstance(travel, str):
        one_of("travel, unless it is a matrix from read_costs,", travel, ["straight", "land"])
        zones.require_positions("travel without a table of costs")
        if travel == "straight" and length != "area" and people != "skip":
            city = replace(City.points(zones.xy, land), names=zones.names, zonal=unstated)
            return city.with_trips_within() if length == "nearest" else city
        T, as_is = _distances(zones, travel), True
    else:
        T = _from_table(zones, travel, length, as_is, copy)
    if people == "skip":
        np.fill_diagonal(T, np.inf)
    elif length == "area":
        np.fill_diagonal(T, _radii(zones))
    elif length == "nearest":
        set_lengths(T)
    unstated &= people != "skip" and not gives_lengths(T.diagonal())
    return replace(City.owning(T, land, zones.xy.copy(), zones.names, as_is), zonal=unstated)


def _distances(zones: "Zones", travel: str) -> Floats:
    check_size(len(zones), MAX_MATRIX)
    if travel == "straight":
        return City.points(zones.xy, 1).space.tabulated()
    return over_land(zones.polygons("travel over land"), zones.xy, zones.cell_size)


def _from_table(zones: "Zones", costs: Any, length: str | None, as_is: bool, copy: bool) -> Floats:
    if length == "area":
        raise ValueError(
            'within="area" gives lengths, and a table of costs has a unit of its own; put the '
            'trips within zones in that table, or leave out within="area"'
        )
    literal: dict[str, Any] = (
        {"both_ways": False, "no_route": "inf"} if as_is and is_array(costs) else {}
    )
    T = zones.read_costs(costs, within=length, as_is=as_is, **literal) if copy else costs
    if not as_is and zones.jobs is not None and zones.residents is not None:
        # A zero that stands for no route is harmless on a pair that nobody could use.
        idle = free_trips(T)
        if idle.any() and stand_for_no_route(T, idle):
            T[idle & ~np.outer(zones.residents > 0, zones.jobs > 0)] = np.inf
    return T


def _radii(zones: "Zones") -> Floats:
    """The radius of a disc of each zone's area: its polygon's, or else its land."""
    if ((areas := zones.shapes.area.to_numpy()) > 0).all():
        return np.sqrt(areas / np.pi)
    if zones.land is None:
        raise ValueError('within="area" needs polygons, or a column of areas, named with land=')
    radii, unit = np.sqrt(zones.land / np.pi), zones.land_unit
    if unit and zones.unit:
        return radii * np.sqrt(SQUARE_KM[unit]) * METRES["km"] / METRES[zones.unit]
    # With no unit named, the areas are in the square of the positions' unit, or of km or metres.
    spacing = np.median(half_to_nearest_point(zones.xy))
    for factor in 1, *([1000, 0.001] if zones.unit or unit else []):
        if not spacing or NARROWEST < factor * np.median(radii) / spacing < WIDEST:
            return factor * radii
    raise ValueError(
        f"the areas make a typical zone {2 * np.median(radii):.4g} wide, but it lies "
        f"{2 * spacing:.4g} from the next; name their unit, as with "
        'area_unit="ha", and head the positions x_km and y_km, or x_m and y_m, or give their crs='
    )
