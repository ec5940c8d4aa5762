"""Three faults that would make a table of flows give a wrong decay, and a wrong mean commute.

Each check looks for a sign of one in the flows, and refuses them if it finds it. Used in
book/fitting.ipynb.
"""

import numpy as np

from ..space.city import City
from ..support.checks import Floats, Mask, NotConverged
from .gravity import Gravity, mean_cost, on_routes
from .inference import standard_error

STRAY = 0.1  # of the trips within zones that are expected; fewer are only strays
MISSED = 12  # commuters; if fewer are expected within zones, there may be none by chance

FEW_ZONES, MANY_ZONES = 8, 20  # below which equal lists, or nearly equal ones, may be chance
EQUAL, NEARLY_EQUAL = 0.75, 0.9  # the shares of the zones that must have such lists
MUTUAL = 0.95  # of the listed pairs; the largest flows do not run both ways so often
SHORT = 0.75  # of the pairs that a zone could list

USUAL = 0.8  # the quantile of the trips that still counts as an ordinary commute
VERY_LONG = 3  # times that commute
MUCH_TRAVEL = 0.08  # of all the travel; the very long trips cannot decide with less
DECIDED = 1.2  # they do decide if the decay is this many times as high without them
CLEARLY = 5  # standard errors, by which it must also be higher
BINS = 2000  # of trips by length, over nine orders of magnitude


def require_trips_within(flows: Floats, expected: float, restorable: bool) -> None:
    """Many censuses list only the people who leave their zone. `expected` should have stayed."""
    within = flows.trace()
    if not within < STRAY * expected:
        return
    amounts = flows[flows > 0]
    if expected < MISSED * (1 if np.array_equal(amounts, amounts.round()) else amounts.min()):
        return
    remedy = 'use only the trips between zones, with within="skip"'
    if restorable:
        remedy = 'restore them from the zones\' residents, with within="residents"'
    raise ValueError(
        f"{'almost ' if within else ''}no trip lies within a zone ({within:,.6g} of "
        f"{flows.sum():,.9g}); if the table leaves those people out, {remedy}; if so few really "
        "work where they live, say so with as_is=True"
    )


def require_more_than_the_largest(city: City, flows: Floats) -> None:
    """Some reports list the same number of pairs for every home, or for every workplace."""
    listed = flows > 0
    if np.count_nonzero(listed & listed.T) >= MUTUAL * np.count_nonzero(listed):
        return  # as between separate towns, each of which lists all its own pairs
    possible = np.outer(listed.any(axis=1), listed.any(axis=0))
    if city.costs is not None:
        possible &= city.costs < np.inf
    for end, axis in ("home", 1), ("workplace", 0):
        least = flows.min(axis=axis, where=listed, initial=np.inf)
        zones = least < np.inf
        # In a whole table, or one with a threshold, every long list runs down to the same floor.
        if zones.sum() < FEW_ZONES or np.median(least[zones]) <= least.min():
            continue
        length = _common_length(listed.sum(axis=axis)[zones])
        shortest = 3 if zones.sum() >= MANY_ZONES else 5  # a sparse table has short lists anyway
        if shortest <= length <= SHORT * np.median(possible.sum(axis=axis)[zones]):
            raise ValueError(
                f"nearly every {end} has {length} flows, so only its largest seem to be listed, "
                "and the long trips are missing; use the whole table, or leave the flows out and "
                "give the zones' jobs and residents, with a published mean_commute= for a fit; if "
                "the table is whole, say so with as_is=True"
            )


def _common_length(lengths: np.ndarray) -> int:
    """The length that most lists have, or zero. A tie, or the zone itself, may add one to it."""
    shares = np.bincount(lengths, minlength=lengths.max() + 2) / len(lengths)
    if shares.max() >= EQUAL:
        return int(shares.argmax())
    nearly = shares[:-1] + shares[1:]
    return int(nearly.argmax()) * (len(lengths) >= MANY_ZONES and nearly.max() >= NEARLY_EQUAL)


def require_no_head_offices(city: City, flows: Floats) -> None:
    """A register may list people at a head office far away, to which they do not travel."""
    edges = city.space.diameter * np.geomspace(1e-9, 1.001, BINS)
    trips, travel = np.zeros((2, BINS))
    for homes, T in city.space.blocks():
        used = flows[homes] > 0
        people, lengths = flows[homes][used], T[used]
        in_bin = np.searchsorted(edges, lengths)
        trips += np.bincount(in_bin, people, BINS)
        travel += np.bincount(in_bin, people * lengths, BINS)

    # Where most people work in their own zone, an ordinary commute is the shortest one out of it.
    usual = edges[np.argmax(trips.cumsum() >= USUAL * trips.sum())]
    usual = max(usual, _shortest_way_out(city, flows))
    longest = float(f"{VERY_LONG * usual:.3g}")
    far = edges > longest
    if travel[far].sum() <= MUCH_TRAVEL * travel.sum():
        return
    near: Mask = np.vstack([T <= longest for _, T in city.space.blocks()])
    other, error = _decay_of(on_routes(city, near), flows * near)
    decay = _decay_of(city, flows)[0]
    if other > DECIDED * decay and other > decay + CLEARLY * error:
        raise ValueError(
            f"a few very long trips decide the result: {trips[far].sum() / trips.sum():.1%} of the "
            f"commuters have a trip that costs more than {longest:g}, and the decay is {decay:.3g} "
            f"with them and {other:.3g} without; if those people are only registered at a distant "
            f"workplace, leave them out, with longest_trip={longest:g}, and if they really travel, "
            "say so with as_is=True"
        )


def _shortest_way_out(city: City, flows: Floats) -> float:
    """The median, over the homes, of the shortest trip that anyone makes to another zone."""
    shortest = []
    for homes, T in city.space.blocks():
        lengths = np.where((flows[homes] > 0) & (T > 0), T, np.inf)
        np.fill_diagonal(lengths[:, homes], np.inf)
        shortest.append(lengths.min(axis=1))
    lengths = np.concatenate(shortest)
    return float(np.median(lengths[lengths < np.inf])) if lengths.min() < np.inf else np.inf


def _decay_of(city: City, flows: Floats) -> tuple[float, float]:
    """With its standard error; NaN if the flows tell none."""
    try:
        gravity = Gravity.of(city, flows)
        decay = gravity.decay_for(mean_cost(city, flows))
        return decay, standard_error(gravity.at(decay), flows)
    except (ValueError, NotConverged):
        return np.nan, np.nan
