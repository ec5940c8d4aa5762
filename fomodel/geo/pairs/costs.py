"""A table of travel costs: all of them, or only those that change."""

from typing import Any

import numpy as np

from ...space.city import City
from ...space.cost_checks import first_pair
from ...space.gaps import close_routes, lists_pairs_once, stand_in
from ...space.within import half_to_nearest
from ...support.checks import Floats, Mask
from ..headings import COSTS
from ..ids import Matcher
from ..tables.formats import Form
from ..tables.sheet import Sheet, note
from ..tables.spelling import INFINITE, MISSING
from .layouts import read_listing
from .request import Listing, Request, stand_ins

UNSAVED = ", or is a formula with no saved value"
GAP = -np.inf  # a cell with no cost, until it is known what that means


def read_costs(
    source: Any,
    matcher: Matcher,
    form: Form,
    no_route: Any = None,
    both_ways: bool | None = None,
    keep: Floats | None = None,
    within: str | None = None,
    old: City | None = None,
    **layout: Any,
) -> Listing:
    """See `Zones.read_costs`. The table may be meant to replace the costs of an `old` city."""
    words, numbers = stand_ins(no_route)
    meaning = dict.fromkeys(MISSING, np.nan) | {"": GAP}
    meaning |= dict.fromkeys([*INFINITE, *words], np.inf)

    def cells(sheet: Sheet, columns: list[Any], by_rows: bool) -> Floats:
        """NaN is a pair not listed. For no route, routers write NA, or in rows leave a blank."""
        remedy = 'correct it, or if it stands for no route, say so with no_route="{}"'
        values = sheet.numbers(columns, "measure", meaning.get, remedy)
        if values.min(initial=0) >= 0:  # with no NaN, which is the usual case
            return values
        if sheet.blank_gaps:
            values[np.isnan(values) & sheet.frame[columns].isna().to_numpy()] = meaning[""]
        gap, blank = np.isnan(values), values == GAP
        if by_rows and sheet.workbook and not form.as_is:
            sheet.refuse(blank, columns, f"the cell is empty{UNSAVED}; {remedy.format('')}")
        if by_rows or (sheet.workbook and keep is not None):
            gap |= blank
        values[blank] = np.nan
        if keep is None or {"", *MISSING} & set(words):  # a stored table has NaN for all of those
            values[gap] = GAP if keep is None else np.inf
        elif not form.as_is:
            cause = "the cost is missing" + UNSAVED * sheet.workbook
            advice = 'say no_route="NA" to close such routes, or as_is=True to keep their old costs'
            sheet.refuse(gap, columns, f"{cause}; {advice}")
        return values

    missing = ["NaN", "nan", "NA", *words]
    request = Request(
        matcher, form, "cost", COSTS, cells, missing, np.nan, keep is not None, **layout
    )
    listing = read_listing(source, request)[0]
    name, T = listing.name, listing.values

    def first(where: Mask) -> str:
        return first_pair(where, lambda site: f"zone {matcher.ids[site]}")

    np.fill_diagonal(T, np.where(T.diagonal() == GAP, np.nan, T.diagonal()))
    T[T == GAP] = np.inf
    for number in numbers:
        close_routes(T, number)
    usual = 0 if keep is None else keep.max(where=keep < np.inf, initial=0)
    if "inf" not in words and (number := stand_in(T, usual)):
        note(f"{name}: the costs of {number:.12g} are far above the rest, and are read as no route")
        close_routes(T, number)
    if (least := np.fmin.reduce(T, axis=None)) < 0:
        raise ValueError(
            f"{name}: the cost {first(T == least)} is negative; correct it, or if it stands for no "
            f"route, say so with no_route={least:g}"
        )
    if both_ways is None and (both_ways := lists_pairs_once(name, T, keep, form.as_is)):
        note(f"{name} lists each pair of zones once, so its costs are taken to hold both ways")
    if both_ways:
        np.copyto(T, T.T.copy(), where=~(T < np.inf) & ~np.isnan(T.T))
    if keep is not None:
        if not (T.diagonal() > 0).any():  # zeros there are no change
            np.fill_diagonal(T, np.nan)
        np.copyto(T, np.fmin(keep, np.inf), where=np.isnan(T))
        return listing

    own = T.diagonal().copy()  # if no trip within a zone is given, the city sets them later
    if (lacking := np.isnan(own)).any() and (own > 0).any() and within != "zero":
        lengths = old.distance(*np.diag_indices(len(T))) if old else half_to_nearest(T)
        own = np.where(lacking, lengths, own)
    np.fill_diagonal(T, np.where(np.isnan(own), 0, own))
    if (unlisted := np.isnan(T)).any():
        if not listing.by_rows:
            raise ValueError(
                f"{name}: the cell {first(unlisted)} is empty{UNSAVED}; correct it, or if it "
                'stands for no route, say so with no_route=""'
            )
        if old and not form.as_is and np.isfinite(old.distance(*np.nonzero(unlisted))).any():
            raise ValueError(
                f"{name} has no row for some pairs that had a route; if it lists only the pairs "
                "that change, read it with keep=, and if those routes close, say so with as_is=True"
            )
        note(f"{name}: {unlisted.sum():,} of {T.size:,} pairs have no row, and so no route")
        T[unlisted] = np.inf
    return listing
