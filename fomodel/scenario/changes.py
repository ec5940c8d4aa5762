"""Ways to alter a model: a new line, other costs, more or less land, or caps on firms."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..model import BaseModel, require_model
from ..space.city import MAX_MATRIX, City, check_size
from ..space.kinds import separation
from ..space.within import gives_lengths, set_lengths
from ..support.checks import Floats, Ints, number
from ..support.values import per_pair
from .costs import CostChange
from .sites import chosen_sites, values_at

AnyModel = TypeVar("AnyModel", bound=BaseModel)


def add_line(model: AnyModel, stations: ArrayLike, speed: float) -> AnyModel:
    """The model with a two-way line, straight from each station to the next.

    Anyone may travel to a station as before, ride, and travel on. That serves firms meeting one
    another as well as commuters. The new city is a matrix, so it may have up to 10,000 sites.

    Args:
        model: The model. Its city must have positions.
        stations: Site numbers or names, in order along the line.
        speed: Distance covered per unit of T. Where T is a distance, 3 is three times as fast
            as other travel; where T is in minutes and positions in km, 1 is 60 km/h.
    """
    require_model(model)
    city, speed = model.city, number("speed", speed)
    stops = chosen_sites("stations", stations, city, in_order=True)
    if len(np.unique(stops)) < 2:
        raise ValueError("a line needs at least two different stations")
    if np.isnan(city.xy).any():
        raise ValueError("a line needs positions to measure its length; pass xy to City.matrix")
    check_size(city.size, MAX_MATRIX)

    legs = separation(city.xy[stops[:-1]], city.xy[stops[1:]], city.space.period) / speed
    along = np.append(0, np.cumsum(legs))
    ride = np.where(stops[:, None] == stops, np.inf, np.abs(along[:, None] - along))
    T = city.space.tabulated()
    change = np.where(stops[:, None] == stops, 0, T[np.ix_(stops, stops)])
    for _ in range(len(stops).bit_length()):  # a trip may leave the line and join it again
        ride = np.minimum(ride, _chain(_chain(ride, change), ride))
    T = np.minimum(T, _chain(_chain(T[:, stops], ride), T[stops]))
    return _with_costs(model, T)


def change_costs(model: AnyModel, costs: ArrayLike, *, as_is: bool = False) -> AnyModel:
    """The model with another table of travel costs: a closed bridge, say, or a faster road.

    If the table has mostly zeros or gaps for the trips within sites, they keep their old lengths.

    Args:
        model: The model.
        costs: As for `City.matrix`, in the same units as before.
        as_is: Accept a table that would be refused because it looks partial or in another unit,
            changes little but the trips within sites, or seems to write zero for no route.
    """
    require_model(model)
    city = model.city
    check_size(city.size, MAX_MATRIX)
    T = per_pair("costs", costs, city.size, city.names, masked=np.inf)
    within = city.distance(*np.diag_indices(city.size))
    if gives_lengths(within):
        set_lengths(T, within)
    changed = _with_costs(model, T)
    if not as_is:
        CostChange(city, changed.city).require_plausible()
    return changed


def _with_costs(model: AnyModel, T: Floats) -> AnyModel:
    city = model.city
    wrap = city.space.period if city.space.period[0] < np.inf else None
    changed = City.owning(T, city.land, city.xy, city.names, as_is=True)
    return replace(model, city=replace(changed, wrap=wrap, unrouted_within=city.unrouted_within))


def change_land(model: AnyModel, sites: ArrayLike, factor: ArrayLike) -> AnyModel:
    """The model with more or less room to build. M and any caps stay the same.

    Args:
        model: The model.
        sites: Site numbers, the sites' names, or a mask of True and False or of 1 and 0.
        factor: Multiplies their land: one number, or one for each of `sites`.
    """
    require_model(model)
    changed = chosen_sites("sites", sites, model.city)
    return _with_land(model, changed, values_at("factor", factor, sites, changed, model.city))


def _with_land(model: AnyModel, changed: Ints, factor: Floats) -> AnyModel:
    land = model.city.land.copy()
    land[changed] *= factor
    if (clash := land[changed] != model.city.land[changed] * factor).any():
        raise ValueError(
            f"sites lists {model.city.name(changed[clash.argmax()])} twice, with different changes "
            "to its land; list each site once"
        )
    return model.with_land(land)


def close_land(model: AnyModel, sites: ArrayLike, share: ArrayLike = 1) -> AnyModel:
    """The model with land taken out of use. Trips still cross it, and M stays the same.

    Args:
        model: The model. It needs land to spare, unless it was fitted.
        sites: Site numbers, the sites' names, or a mask of True and False or of 1 and 0.
        share: How much of their land goes: one number, or one for each of `sites`.
    """
    require_model(model)
    closed = chosen_sites("sites", sites, model.city)
    share = values_at("share", share, sites, closed, model.city)
    if share.max() > 1:
        raise ValueError(f"share must be from 0 to 1; got {share.max():g}")
    return _with_land(model, closed, 1 - share)


def cap_firms(model: AnyModel, sites: ArrayLike, cap: ArrayLike) -> AnyModel:
    """The model with a limit on firms at some sites. Earlier limits stay.

    Args:
        model: The model.
        sites: Site numbers, the sites' names, or a mask of True and False or of 1 and 0.
        cap: The most firms at each: one number, or one for each of `sites`; inf for no new limit.
    """
    require_model(model)
    capped = chosen_sites("sites", sites, model.city)
    limits = np.full(model.city.size, np.inf) if model.cap is None else model.cap.copy()
    np.minimum.at(limits, capped, values_at("cap", cap, sites, capped, model.city, infinite=True))
    return replace(model, cap=limits)


def _chain(first: Floats, second: Floats) -> Floats:
    """The min-plus product: the cheapest way to follow a leg of one table by one of the other."""
    total = np.full((len(first), second.shape[1]), np.inf)
    for k in range(len(second)):
        np.minimum(total, first[:, k, None] + second[k], out=total)
    return total
