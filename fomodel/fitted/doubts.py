"""Three ways in which observed flows can fail to support the decay that is estimated from them.

Each check looks for a sign in the flows. If it finds one, it estimates the decay again from the
pairs that it still trusts, and the fit reports both. Used in book/fitting.ipynb.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..space.city import City
from ..support.checks import Floats, Mask

# The decay from the pairs of a mask alone, and its standard error; NaN if they tell none.
Estimator = Callable[[Mask], tuple[float, float]]

NO_TRIPS_WITHIN = "no trip lies within a zone"
SKIP = 'if the table leaves those people out, say so with within="skip"'
GIVE_DECAY = "choose a decay yourself, with decay="

STRAY = 0.1  # of the trips within zones that are expected; fewer are only strays
CROWDED = 0.08  # of the listed pairs; a threshold leaves at least this many just above it
FEW = 3  # pairs; fewer are no crowd, even in a small table
SPREAD = 0.08  # of those; at least as many more lie a little further up
THINNING = 0.85  # of those; and no more than this
EXCEPTIONS = 0.01  # of the listed pairs; so many may lie far below a threshold
APART = 1.05  # two readings of withheld flows differ by this factor, or the difference is no matter
USUAL = 0.8  # the quantile of the trips that still counts as an ordinary commute
VERY_LONG = 3  # times that commute
MUCH_TRAVEL = 0.08  # of all the travel; the very long trips cannot decide with less
DECIDED = 1.2  # they do decide if the decay is this many times as high without them
CLEARLY = 5  # standard errors, by which it must also be higher
BINS = 2000  # of trips by length, over nine orders of magnitude


class NoTripsWithin(UserWarning):
    """A table of flows seems to leave out the people who work in their own zone."""


class Doubt(NamedTuple):
    """A warning, and the other reading as a line for the fit's summary."""

    warning: str
    reading: str


def doubts_about(
    city: City, flows: Floats, decay: float, fitted_within: float, decay_from: Estimator
) -> list[Doubt]:
    """`fitted_within` is the share of the fitted flows that stay within their zone."""
    found = (
        _few_trips_within(flows, decay, fitted_within, decay_from),
        _small_flows_withheld(city, flows, decay, decay_from),
        _very_long_trips(city, flows, decay, decay_from),
    )
    return [doubt for doubt in found if doubt]


def _doubt(cause: str, decay: float, other: float, pairs: str, remedy: str) -> Doubt:
    reading = f"{pairs} alone give no estimate"
    if not np.isnan(other):
        reading = f"{pairs} alone give {other:.6g}"
    return Doubt(f"{cause}; the decay is {decay:.6g}, but {reading}; {remedy}", f"but {reading}")


# Many censuses list only the people who leave their zone.


def _missing_within(flows: Floats, expected: float) -> str | None:
    """What is odd about the trips within zones, if this share of all trips should be such."""
    within, total = flows.trace(), flows.sum()
    if not within < STRAY * expected * total:
        return None
    if within == 0:
        return f"{NO_TRIPS_WITHIN}, which is read as nobody working where they live"
    return (
        f"almost {NO_TRIPS_WITHIN} ({within:,.6g} of {total:,.9g}), which is read as hardly anyone "
        "working where they live"
    )


def warn_of_no_trips_within(flows: Floats) -> None:
    """With no costs at hand, compare with how many would stay if distance did not matter."""
    by_chance = flows.sum(axis=0) @ flows.sum(axis=1) / (flows.sum() ** 2 or 1)
    if cause := _missing_within(flows, by_chance):
        warnings.warn(f"{cause}; {SKIP}", NoTripsWithin, stacklevel=3)


def _few_trips_within(
    flows: Floats, decay: float, fitted_within: float, decay_from: Estimator
) -> Doubt | None:
    if not (cause := _missing_within(flows, fitted_within)):
        return None
    other, _ = decay_from(~np.eye(len(flows), dtype=bool))
    return _doubt(cause, decay, other, "the trips between zones", SKIP)


# To protect privacy, many tables leave out the pairs with few commuters.


def _small_flows_withheld(
    city: City, flows: Floats, decay: float, decay_from: Estimator
) -> Doubt | None:
    listed = flows > 0
    between = listed & ~np.eye(len(flows), dtype=bool)  # trips within zones may be given in full
    least = _threshold(flows[listed]) or _threshold(flows[between])
    if not (least and _unlisted_routes(city, listed)):
        return None
    other, _ = decay_from(listed)
    if decay < APART * other:
        return None
    cause = (
        f"hardly any pair has fewer than {least:,.6g} commuters, although many pairs have just "
        "over that number, so smaller flows seem to be withheld, and they are read as zero"
    )
    remedy = f"the true decay probably lies between these two, so try both, or {GIVE_DECAY}"
    return _doubt(cause, decay, other, "the listed pairs", remedy)


def _threshold(amounts: Floats) -> float | None:
    """The least of these flows, if they crowd against it and thin out smoothly above it.

    A sample's least flow is not like that. With equal weights the next flow is twice as large, and
    with unequal ones the flows grow more common above the least.
    """
    if len(amounts) < FEW:
        return None
    least = np.quantile(amounts, EXCEPTIONS, method="higher")
    if amounts.max(where=amounts < least, initial=0) > least / 2:  # those below are no exceptions
        least = amounts.min()
    crowd, further = np.histogram(amounts / least, [1, 1.499, 1.999])[0]
    crowded = crowd >= max(FEW, CROWDED * len(amounts))
    thinning = SPREAD * crowd <= further <= THINNING * crowd + np.sqrt(crowd)  # the last for chance
    return float(least) if crowded and thinning else None


def _unlisted_routes(city: City, listed: Mask) -> bool:
    """Whether any pair with residents, jobs and a route has no flow."""
    possible = np.outer(listed.any(axis=1), listed.any(axis=0)) & ~listed
    return any(np.isfinite(T[possible[homes]]).any() for homes, T in city.space.blocks())


# A register may list people at a head office far away, to which they do not travel.


def _very_long_trips(
    city: City, flows: Floats, decay: float, decay_from: Estimator
) -> Doubt | None:
    edges = city.space.diameter * np.geomspace(1e-9, 1.001, BINS)
    trips, travel = np.zeros((2, BINS))
    for homes, T in city.space.blocks():
        used = flows[homes] > 0
        people, lengths = flows[homes][used], T[used]
        in_bin = np.searchsorted(edges, lengths)
        trips += np.bincount(in_bin, people, BINS)
        travel += np.bincount(in_bin, people * lengths, BINS)

    # Where most people work in their own zone, an ordinary commute is the shortest one out of it.
    usual = np.argmax((trips.cumsum() >= USUAL * trips.sum()) & (travel.cumsum() > 0))
    last = min(np.searchsorted(edges, VERY_LONG * edges[usual]), BINS - 1)
    if travel[last + 1 :].sum() <= MUCH_TRAVEL * travel.sum():
        return None
    other, error = decay_from(np.vstack([T <= edges[last] for _, T in city.space.blocks()]))
    if not (other > DECIDED * decay and other > decay + CLEARLY * error):
        return None
    cause = (
        f"a few very long trips decide the decay: {trips[last + 1 :].sum() / trips.sum():.1%} of "
        f"the commuters have a trip that costs more than {edges[last]:.3g}"
    )
    remedy = f"if those people are only registered at a distant workplace, {GIVE_DECAY}"
    return _doubt(cause, decay, other, f"the trips up to {edges[last]:.3g}", remedy)
