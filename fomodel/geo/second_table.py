"""A second table about the zones: their land, jobs and residents, or other codes for them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..support.checks import Ints
from .columns import numbers_of
from .headings import COUNTS, LODES_COUNT, LODES_TOTAL, OTHER_IDS, ZONES
from .ids import Lookup, Matcher
from .tables.sheet import Sheet, clean, note
from .tables.spelling import is_unnamed, key
from .zones import Zones


def joined(
    zones: Zones, sheet: Sheet, given: dict[str, str], heading: Any, drop: bool, as_is: bool
) -> Zones:
    """The zones with this table's counts, in place of any that they had, and with its codes."""
    matcher = replace(zones.matcher(drop), sums=True)
    found = {r: sheet.find(r, [given[r]] if r in given else ZONES[r]) for r in COUNTS}
    spare = [column for column in sheet.frame if column not in found.values()]
    column = found["id"] = _id_column(sheet, matcher, zones.columns["id"], heading, spare)
    find_lodes_count(sheet, found)
    used = {role: found[role] for role in COUNTS if found[role]}
    if used:
        sheet.ids(column)  # refuses a repeat
    codes, names = sheet.codes(column)
    site_of = matcher.column(names, [sheet], column)
    if ((site := np.array([site_of[name] for name in names])[codes]) < 0).all():
        raise ValueError(f"no row of {sheet.name} belongs to a zone; check the ids")
    if lost := np.count_nonzero(site < 0):
        note(f"{sheet.name}: {lost:,} rows are left out, as they are totals or match no zone")
    sheet, site = replace(sheet, frame=sheet.frame[site >= 0]), site[site >= 0]
    absent = np.setdiff1d(range(len(zones)), site)
    if used and len(absent) and not (as_is or key(column) in LODES_COUNT):  # it omits empty blocks
        raise ValueError(
            f"{sheet.name} has no row for {len(absent):,} zones, such as {zones.ids[absent[0]]!r}; "
            "add them, or if they are empty, say so with as_is=True"
        )

    others = [other for other in sheet.frame if other != column and other not in used.values()]
    if len(np.unique(site)) == len(site):
        kept = sheet.frame[[other for other in others if not is_unnamed(other)]]
        kept = kept.map(clean) if sheet.delimiter else kept
        zones = zones.with_columns(pd.DataFrame(kept).set_axis(site))
    if used:  # beside counts, most other columns are counts too
        id_like = set(map(key, [*ZONES["id"], *OTHER_IDS, given.get("id", "id")]))
        coded = [other for other in others if key(other) in id_like]
        zones = zones.with_lookups(_lookups(sheet, coded, site, incidental=True))
        sums = {r: np.bincount(site, n, len(zones)) for r, n in numbers_of(sheet, used).items()}
        return zones.with_counts(sums, used)
    lookups = _lookups(sheet, [other for other in others if not is_unnamed(other)], site)
    if not lookups:
        sheet.lacks("for land, jobs or residents", "land=, jobs= or residents=")
    if key(given.get("id", "")) not in {key(lookup.heading) for lookup in lookups}:
        note(
            f"{sheet.name} has no usual heading for land, jobs or residents, so it serves only to "
            "look up other ids for the zones; if it has counts, name them with jobs= or residents="
        )
    return zones.with_lookups(lookups)


def _id_column(
    sheet: Sheet, matcher: Matcher, own: str, given: str | None, spare: list[Any]
) -> Any:
    """The column that is named, or has a usual name, unless only another holds the zones' ids."""

    def holds_ids(column: Any) -> bool:
        return bool((matcher.match(sheet.codes(column)[1]).sites >= 0).any())

    column = sheet.find("id", [own, *ZONES["id"], *OTHER_IDS], given)
    if column is not None and (given or holds_ids(column)):
        return column
    first = sheet.frame.columns[0]
    if column is None and is_unnamed(first) and not sheet.only_numbers_rows(first, spare[1:]):
        return first
    # Small numbers match by chance, so only a column of text that has every zone is taken unasked.
    if not all(map(str.isdigit, matcher.ids)):
        for other in sheet.frame.columns.unique():
            if set(matcher.ids) <= set(sheet.frame[[other]].to_numpy().ravel()):
                return other
    return column or sheet.lacks("for the id", "join_id=")


def _lookups(
    sheet: Sheet, columns: list[Any], site: Ints, incidental: bool = False
) -> list[Lookup]:
    """From the columns in which each code belongs to one zone. A zone may have several."""
    lookups = []
    for column in columns:
        if columns.count(column) > 1:
            continue
        rows, codes = sheet.codes(column)
        site_of = np.empty(len(codes), np.int32)
        site_of[rows] = site
        filled = np.array(codes) != ""
        if filled.any() and (site_of[rows] == site)[filled[rows]].all():
            codes = [code for code in codes if code]
            lookups.append(Lookup(sheet.name, str(column), codes, site_of[filled], incidental))
    return lookups


def find_lodes_count(sheet: Sheet, found: dict[str, Any]) -> None:
    """LODES heads both its jobs and its residents C000. The heading of the id says which."""
    if (role := LODES_COUNT.get(key(found["id"]))) and not found[role]:
        found[role] = sheet.find(role, [LODES_TOTAL])
