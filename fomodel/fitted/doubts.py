"""Three faults that would make a table of flows give a wrong decay, and a wrong mean commute.

Each check looks for a sign of one in the flows, and refuses them if it finds it. Used in
book/fitting.ipynb.
"""

import numpy as np

from ..space.city import City
from ..support.checks import Floats, Mask, NotConverged
from .floors import are_whole, is_weighted_by_zone
from .gravity import Gravity, mean_cost, on_routes, possible_pairs
from .inference import standard_error

STRAY = 0.1  # of the trips within zones that are expected; fewer are only strays
MISSED = 12  # commuters; if fewer are expected within zones, there may be none by chance

FEW_ZONES, MANY_ZONES = 8, 20  # below which equal lists, or lists equal but for ties, may be chance
EQUAL, TIED = 0.75, 0.3  # the shares of the zones that must have such lists
SHORTER = 0.05  # lists that fall short of the usual length, for each that has it
LIKE_SHARES = 1.25  # the quartiles of the least flow's share of its list, if a share was the limit
MUTUAL = 0.95  # of the listed pairs; the largest flows do not run both ways so often
ABOVE_FLOOR = 1.4  # times the table's least flow; where a typical list ends, if it was cut short
SHORT = 0.75  # of the pairs that a zone could list

USUAL = 0.8  # the quantile of the trips that still counts as an ordinary commute
VERY_LONG = 3  # times that commute
MUCH_TRAVEL = 0.08  # of all the travel; the very long trips cannot decide with less
FEW_TRIPS = 0.05  # of the commuters
MOST_TRAVEL = 0.35  # with more, they decide the mean commute, whatever they do to the decay
DECIDED = 1.2  # they also decide if the decay is this many times as high without them
CLEARLY = 5  # standard errors, by which it must also be higher
BINS = 2000  # of trips by length, over nine orders of magnitude


def require_trips_within(flows: Floats, expected: float, restorable: bool) -> None:
    """Many censuses list only the people who leave their zone. `expected` should have stayed."""
    within = flows.trace()
    if not within < STRAY * expected:
        return
    amounts = flows[flows > 0]
    if expected < MISSED * (1 if are_whole(amounts) else amounts.min()):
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
    """Some reports list only the largest flows from each home, or to each workplace."""
    listed = flows > 0
    if np.count_nonzero(listed & listed.T) >= MUTUAL * np.count_nonzero(listed):
        return  # as between separate towns, each of which lists all its own pairs
    possible = possible_pairs(city, flows)
    for end, axis in ("home", 1), ("workplace", 0):
        least = flows.min(axis=axis, where=listed, initial=np.inf)
        zones = least < np.inf
        # In a whole table, or one with a threshold, every long list runs down to the same floor.
        if zones.sum() < FEW_ZONES or np.median(least[zones]) <= ABOVE_FLOOR * least.min():
            continue
        lengths = listed.sum(axis=axis)[zones]
        shortest = 3 if zones.sum() >= MANY_ZONES else 5  # a sparse table has short lists anyway
        if not shortest <= np.median(lengths) <= SHORT * np.median(possible.sum(axis=axis)[zones]):
            continue
        shares = least[zones] / flows.sum(axis=axis)[zones]
        low, high = np.quantile(shares, [0.25, 0.75])
        by_share = zones.sum() >= MANY_ZONES and high < LIKE_SHARES * low
        if _are_equal(lengths) or (by_share and not is_weighted_by_zone(flows)):
            raise ValueError(
                f"the flows of every {end} stop at about the same rank or share, so only its "
                "largest seem to be listed; use the whole table, or leave the flows out and give "
                "the zones' jobs and residents, with a published mean_commute= for a fit; if the "
                "table is whole, say so with as_is=True"
            )


def _are_equal(lengths: np.ndarray) -> bool:
    """Whether most lists have one length, or many do and next to none is shorter, as with ties."""
    shares = np.bincount(lengths) / len(lengths)
    tied = shares.max() >= TIED and shares[: shares.argmax()].sum() <= shares.max() * SHORTER
    return bool(shares.max() >= EQUAL or (len(lengths) >= MANY_ZONES and tied))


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
    steeper = other > DECIDED * decay and other > decay + CLEARLY * error
    few = city.size > FEW_ZONES and trips[far].sum() < FEW_TRIPS * trips.sum()
    if steeper or (few and travel[far].sum() > MOST_TRAVEL * travel.sum()):
        raise ValueError(
            f"a few very long trips decide the result: {trips[far].sum() / trips.sum():.1%} of the "
            f"commuters have a trip that costs more than {longest:g}, and make "
            f"{travel[far].sum() / travel.sum():.0%} of the travel; if those people are only "
            f"registered at a distant workplace, leave them out, with longest_trip={longest:g}, "
            "and if they really travel, say so with as_is=True"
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
