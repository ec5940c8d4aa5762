"""Tables by pair of zones: travel costs, and observed flows.

`layouts` tells a bare array from a `square` table and from one with `rows` of pairs. `cells` says
what a cost or a flow may look like, and `plausibility` warns of what may not mean as it seems to.
"""

from typing import Any

import numpy as np

from ...fitted.doubts import warn_of_no_trips_within
from ...space.city import MAX_MATRIX, check_size
from ...support.checks import Floats, one_of
from ...support.labels import axis_of, is_labelled, rows_are_workplaces
from ...support.values import per_pair
from ..ids import Matcher
from ..tables.sheet import note
from .cells import ChangedCosts, Costs, Flows, Listing, Request
from .layouts import is_array, read_listing
from .plausibility import review_costs, review_routes, review_side, review_totals

__all__ = ["is_array", "read_costs", "read_flows"]


def read_costs(
    source: Any,
    matcher: Matcher,
    no_route: Any = None,
    both_ways: bool = False,
    rows: str | None = None,
    keep: Any = None,
    replacing: bool = False,
    **options: Any,
) -> Listing:
    """See `Zones.read_costs`. With `replacing`, a warning of pairs left out names their flag."""
    check_size(K := len(matcher.ids), MAX_MATRIX)
    if keep is not None:
        keep = per_pair("keep", keep, K, matcher.ids, masked=np.inf)
    cells = (Costs if keep is None else ChangedCosts).of(no_route)
    request = Request(matcher, cells, partial=keep is not None, **options)
    listing = _read(source, request, rows, "--cost-rows")
    T = listing.values  # NaN where a pair is not listed
    cells.mark_stand_ins(T)
    if both_ways:
        T = np.where((T < np.inf) | np.isnan(T.T), T, T.T)
    unlisted = np.isnan(T)
    if keep is not None:
        np.copyto(T, np.where(np.isnan(keep), np.inf, keep), where=unlisted)
    else:
        T[unlisted] = np.inf
        np.fill_diagonal(T, np.where(unlisted.diagonal(), 0, T.diagonal()))
    review_costs(listing.name, T, matcher.ids)
    if keep is None:
        review_routes(listing, T, matcher.ids, replacing)
    return listing._replace(values=T)


def read_flows(
    source: Any,
    matcher: Matcher,
    counts: tuple[Floats | None, Floats | None],
    no_flow: Any,
    within: str | None,
    rows: str | None,
    **options: Any,
) -> Floats:
    """See `Zones.read_flows`. `counts` are the zones' own jobs and residents."""
    check_size(len(matcher.ids), MAX_MATRIX)
    if within is not None:
        one_of("within", within, ["area", "skip"])
    listing = _read(source, Request(matcher, Flows.of(no_flow), **options), rows, "--flow-rows")
    flows = listing.values
    if rows is None and not listing.labelled:
        review_totals(listing.name, flows, *counts)
    if within != "skip":
        warn_of_no_trips_within(flows)
    elif inside := flows.trace():
        note(f"{listing.name}: {inside:,.9g} commuters within their own zone are left out")
        np.fill_diagonal(flows, 0)
    return flows


def _read(source: Any, request: Request, rows: str | None, flag: str) -> Listing:
    """The table, with homes first."""
    if rows is not None:
        one_of("rows", rows, ["home", "work"])
    listing = read_listing(source, request)
    if rows is None and is_labelled(source) and listing.side:
        titles = axis_of(listing.name, source).title, axis_of(listing.name, source, 1).title
        rows = "work" if rows_are_workplaces(listing.name, *titles) else None
    if rows is None:
        review_side(listing, flag)
    return listing._replace(values=listing.values.T.copy()) if rows == "work" else listing
