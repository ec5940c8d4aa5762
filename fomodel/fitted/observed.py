"""A table of observed commuters, checked against the city that they travel in, and completed.

`census_of` is the one way in, for the fit, for excess commuting and for the picture of trips. It
refuses the tables that `doubts` describes, and has `withheld` fill in small flows.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse

from ..space.city import City
from ..support.checks import ROUNDING, Floats, Mask, number
from ..support.values import per_pair, require_square
from . import doubts, withheld
from .floors import threshold_of
from .gravity import Gravity, commuters_in, on_routes

SAME_PEOPLE = 0.1  # the jobs and the residents agree on who works at home, to within this share


class Treatment(NamedTuple):
    """What the user says of a table of flows. See `fit`; `within` is "skip" or "residents"."""

    within: str | None = None
    withheld: float | None = None
    longest_trip: float | None = None
    drop_unrouted: bool = False
    as_is: bool = False


class Census(NamedTuple):
    """Flows that are ready to use.

    Attributes:
        city: The city, with no route on the pairs that were left out.
        listed: The flows on the other pairs, as the table gives them.
        flows: The same, with any that were withheld filled in.
        threshold: The least flow that the table would list; zero if it withholds none.
        is_counted: Whether the zones' jobs and residents are just the totals of the table.
    """

    city: City
    listed: Floats
    flows: Floats
    threshold: float
    is_counted: bool

    @property
    def filled(self) -> float:
        """The share of the commuters that was filled in."""
        return float(1 - self.listed.sum() / self.flows.sum())


def census_of(
    city: City, flows: ArrayLike, jobs: Floats | None, residents: Floats | None, told: Treatment
) -> Census:
    """`jobs` and `residents` are the zones' own, if they have any."""
    listed = _checked(city, flows)
    own = (jobs, listed.sum(axis=0)), (residents, listed.sum(axis=1))
    is_counted = all(n is not None and np.allclose(n, sums, ROUNDING, 0) for n, sums in own)
    if told.withheld is None:
        threshold = threshold_of(listed)
    else:
        threshold = number("withheld", told.withheld, zero=True)
    stayers = None if threshold else _stayers(listed, jobs, residents)  # or they include those
    if told.within == "residents":
        listed = _with_stayers(listed, stayers)
    city, listed = _on_pairs_in_use(city, listed, told)
    if not told.as_is:
        by_chance = listed.sum(axis=0) * listed.sum(axis=1) / listed.sum()
        doubts.require_trips_within(listed, by_chance[~city.unrouted].sum(), stayers is not None)
        doubts.require_more_than_the_largest(city, listed)
        if told.longest_trip is None:
            doubts.require_no_head_offices(city, listed)
    stated = told.withheld is not None
    filled = withheld.fill(city, listed, threshold, stated) if threshold else listed
    return Census(city, listed, filled, 0.0 if filled is listed else threshold, is_counted)


def _checked(city: City, flows: ArrayLike) -> Floats:
    if issparse(flows):
        require_square("flows", np.shape(flows), city.size)
        flows = csr_array(flows).toarray()
    flows = per_pair("flows", flows, city.size, city.names, copy=False)  # it may be large
    if not flows.any():
        raise ValueError("the flows are all zero; check that their ids are the zones'")
    if not (flows.min() >= 0 and flows.sum() < np.inf):
        raise ValueError(
            "flows must be finite, and zero or more; fill a table's gaps with "
            ".fillna(0), or say what stands for none when you read it, with no_flow="
        )
    return flows


def _stayers(flows: Floats, jobs: Floats | None, residents: Floats | None) -> Floats | None:
    """The residents whom the table lacks, unless they cannot be those who work in their zone."""
    if residents is None:
        return None
    missing, rounding = residents - flows.sum(axis=1), ROUNDING * residents.max()
    if missing.min() < -rounding or missing.max() <= rounding:
        return None
    unfilled = missing if jobs is None else jobs - flows.sum(axis=0)
    agree = np.abs(unfilled - missing).sum() <= SAME_PEOPLE * missing.sum()
    return np.maximum(missing, 0) if agree else None


def _with_stayers(flows: Floats, stayers: Floats | None) -> Floats:
    if stayers is None:
        raise ValueError(
            "the zones' jobs and residents are not just the listed people plus those who work in "
            "their own zone, so they cannot restore those trips; use only the trips between zones, "
            'with within="skip"'
        )
    flows = flows.copy()
    np.fill_diagonal(flows, flows.diagonal() + stayers)
    return flows


def _on_pairs_in_use(city: City, flows: Floats, told: Treatment) -> tuple[City, Floats]:
    """The city and the flows, less the pairs that the user leaves out."""
    longest = np.inf if told.longest_trip is None else number("longest_trip", told.longest_trip)
    used: Mask = np.vstack([T <= min(longest, np.finfo(float).max) for _, T in city.space.blocks()])
    if told.within == "skip":
        np.fill_diagonal(used, False)
    if used.all():
        return city, flows
    if not told.drop_unrouted:
        _require_routes(city, flows, told.within == "skip")
    if flows.any(where=~used):
        flows = flows * used
    if not flows.any():
        raise ValueError("every commuter is on a pair of zones that is left out; keep more pairs")
    narrowed = told.within == "skip" or longest < np.inf
    return on_routes(city, used) if narrowed else city, flows


def _require_routes(city: City, flows: Floats, between_only: bool) -> None:
    if city.costs is None:
        return
    i, j = np.nonzero(np.isinf(city.costs) & (flows > 0))
    if between_only:
        i, j = i[i != j], j[i != j]
    if len(i):
        raise ValueError(
            f"{flows[i, j].sum():,.9g} of the {flows.sum():,.9g} commuters are on {len(i):,} pairs "
            f"with no route, such as from {city.name(i[0])} to {city.name(j[0])}; add those "
            "routes, or leave those people out, with drop_unrouted=True"
        )


def trip_counter(census: Census, decay: float) -> Callable[[Floats], Floats]:
    """A function from the edges of bins of cost to the share of the commuters in each bin.

    It gives a row for the observed flows, and one for flows with their totals and this decay. The
    last bin also holds any longer trips.
    """
    commuters = commuters_in(Gravity.of(census.city, census.flows).at(decay))

    def shares(edges: Floats) -> Floats:
        counts = np.zeros((2, len(edges) - 1))
        for homes, fitted, T in commuters.blocks():
            in_bin = np.digitize(T, edges[1:-1]).ravel()
            for count, trips in zip(counts, (census.flows[homes], fitted), strict=True):
                count += np.bincount(in_bin, trips.ravel(), len(count))
        return counts / counts.sum(axis=1, keepdims=True)

    return shares
