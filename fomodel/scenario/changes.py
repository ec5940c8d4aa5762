"""Ways to alter a model: a new line, other costs, more or less land, or caps on firms."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..model import Model
from ..space.city import MAX_MATRIX, City, check_size
from ..space.kinds import separation
from ..support.checks import Floats, Ints, floats, instance, number, per_site
from .costs import CostChange


def add_line(model: Model, stations: ArrayLike, speed: float) -> Model:
    """The model with a two-way line, straight from each station to the next.

    Anyone may travel to a station as before, ride, and travel on. That serves firms meeting one
    another as well as commuters. The new city is a matrix, so it may have up to 10,000 sites.

    Args:
        model: The model. Its city must have positions.
        stations: Site numbers, in order along the line.
        speed: Distance covered per unit of T. Where T is a distance, 3 is three times as fast
            as other travel; where T is in minutes and positions in km, 1 is 60 km/h.
    """
    instance("model", model, Model)
    city, speed = model.city, number("speed", speed)
    stops = _sites("stations", stations, city)
    if len(np.unique(stops)) < 2:
        raise ValueError("a line needs at least two different stations")
    if np.isnan(city.xy).any():
        raise ValueError("a line needs positions to measure its length; pass xy to City.matrix")
    check_size(city.size, MAX_MATRIX)

    legs = separation(city.xy[stops[:-1]], city.xy[stops[1:]], city.space.period) / speed
    along = np.append(0, np.cumsum(legs))
    ride = np.where(stops[:, None] == stops, np.inf, np.abs(along[:, None] - along))
    sites = np.arange(city.size)
    T = city.distance(sites[:, None], sites)
    change = np.where(stops[:, None] == stops, 0, T[np.ix_(stops, stops)])
    for _ in range(len(stops).bit_length()):  # a trip may leave the line and join it again
        ride = np.minimum(ride, _chain(_chain(ride, change), ride))
    T = np.minimum(T, _chain(_chain(T[:, stops], ride), T[stops]))
    with warnings.catch_warnings(action="ignore"):  # any zeros were there before
        return _with_costs(model, T)


def change_costs(model: Model, costs: ArrayLike) -> Model:
    """The model with another table of travel costs: a closed bridge, say, or a faster road.

    It warns if the table looks partial, in another unit, or without the old one's diagonal.

    Args:
        model: The model.
        costs: As for :meth:`City.matrix`, in the same units as before.
    """
    instance("model", model, Model)
    changed = _with_costs(model, costs)
    for text in CostChange(model.city, changed.city).warnings():
        warnings.warn(text, stacklevel=2)
    return changed


def _with_costs(model: Model, costs: ArrayLike) -> Model:
    city = model.city
    if np.shape(costs) != (city.size, city.size):
        raise ValueError(f"costs has shape {np.shape(costs)}, but needs ({city.size}, {city.size})")
    xy = None if np.isnan(city.xy).any() else city.xy
    wrap = city.space.period if city.space.period[0] < np.inf else None
    changed = City.matrix(costs, city.land, xy=xy, names=city.names)
    return replace(model, city=replace(changed, wrap=wrap))


def change_land(model: Model, sites: ArrayLike, factor: ArrayLike) -> Model:
    """The model with more or less room to build. M and any caps stay the same.

    Args:
        model: The model.
        sites: Site numbers, or a mask.
        factor: Multiplies their land: one number, or one for each of `sites`.
    """
    instance("model", model, Model)
    changed, land = _sites("sites", sites, model.city), model.city.land.copy()
    land[changed] *= per_site("factor", factor, len(changed), scalar=True)
    # Where there is no cap, `cap` holds the room that there is anyway. That must not become one.
    cap = model.cap
    if cap is not None:
        cap = np.where(cap < replace(model, cap=None).room, cap, np.inf)
    return replace(model, city=replace(model.city, land=land), cap=cap)


def close_land(model: Model, sites: ArrayLike, share: ArrayLike = 1) -> Model:
    """The model with land taken out of use. Trips still cross it, and M stays the same.

    Args:
        model: The model. It needs land to spare, unless it was fitted.
        sites: Site numbers, or a mask.
        share: How much of their land goes: one number, or one for each of `sites`.
    """
    instance("model", model, Model)
    closed = _sites("sites", sites, model.city)
    share = per_site("share", share, len(closed), scalar=True)
    if share.max() > 1:
        raise ValueError(f"share must be from 0 to 1; got {share.max():g}")
    return change_land(model, closed, 1 - share)


def cap_firms(model: Model, sites: ArrayLike, cap: ArrayLike) -> Model:
    """The model with a limit on firms at some sites. Earlier limits stay.

    Args:
        model: The model.
        sites: Site numbers, or a mask.
        cap: The most firms at each: one number, or one for each of `sites`.
    """
    instance("model", model, Model)
    capped, room = _sites("sites", sites, model.city), model.room.copy()
    np.minimum.at(room, capped, per_site("cap", cap, len(capped), scalar=True))
    return replace(model, cap=room)


def _chain(first: Floats, second: Floats) -> Floats:
    """The min-plus product: the cheapest way to follow a leg of one table by one of the other."""
    total = np.full((len(first), second.shape[1]), np.inf)
    for k in range(len(second)):
        np.minimum(total, first[:, k, None] + second[k], out=total)
    return total


def _sites(name: str, sites: ArrayLike, city: City) -> Ints:
    if np.asarray(sites).dtype == bool and np.shape(sites) == (city.size,):
        sites = np.flatnonzero(sites)
    numbers = np.atleast_1d(floats(name, sites))
    valid = np.isin(numbers, np.arange(city.size)).all() and np.asarray(sites).dtype != bool
    if numbers.ndim != 1 or len(numbers) == 0 or not valid:
        raise ValueError(
            f"{name} must hold at least one site: numbers from 0 to {city.size - 1}, or a mask "
            "with an entry per site"
        )
    return numbers.astype(int)
