"""Matching the ids in another table to the zones, where only one match is possible.

An id matches as written; or without a prefix that its whole column has; or with the zeros that a
spreadsheet took from it. Counts may also have finer ids, which begin with their zone's.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..support.checks import Ints
from ..support.labels import as_id, without_zeros
from .headings import TOTALS
from .tables.sheet import EMPTY, Sheet
from .tables.spelling import key

UNKNOWN, TOTAL = -1, -2  # in place of a site: an id of no zone, and the label of a row of totals
NESTING = 5  # characters; a shorter id begins another by chance
MARGINS = *TOTALS, "all"  # as pandas labels them; a zone may have that id too
FINER = "its ids are finer than the zones', so each is added to the zone that it begins with"


def _prefix(names: Sequence[str]) -> str:
    """What all these ids have before a number or up to a separator: X in X101, wrk_ in wrk_A."""
    for pattern in r"\D+(?=\d)", r"\D*?[\W_]":
        if (found := re.match(pattern, names[0])) and all(n.startswith(found[0]) for n in names):
            return found[0]
    return ""


def held_elsewhere(
    table: pd.DataFrame, columns: dict[str, str], uncut: Sequence[str], names: list[str]
) -> str | None:
    """Why these are not the zones' ids, if another column holds them, or the zones before a cut."""
    if set(names) & set(uncut):
        return "these are the ids of whole zones, so the table cannot go with cells (--cells)"
    others = [heading for heading in table if heading not in columns.values()]
    held = {}  # how many of these names each column holds
    for heading in others:
        cells = map(as_id, table[[heading]].to_numpy().ravel())
        held[heading] = len(set(names).intersection(cells))
    if not any(held.values()):
        return None
    best, used = max(held, key=held.__getitem__), columns.get("id")
    return f"the zones' ids are from {used!r}, but these are in their column {best!r} (--id {best})"


class Lookup(NamedTuple):
    """Other codes for the zones, from a column of a second table, and the site of each."""

    table: str
    heading: str
    codes: Sequence[str]
    sites: Ints
    incidental: bool  # its table was joined for its counts, so the zones' own ids come first


@dataclass
class Matcher:
    """Finds the zones for one column of ids, which may come in parts. Copy it for another."""

    ids: Sequence[str]
    elsewhere: Callable[[list[str]], str | None]  # why these ids are not the zones', if it knows
    drop_outside: bool = False
    sums: bool = False  # whether ids finer than the zones may be added up
    lookups: Sequence[Lookup] = ()
    via: "tuple[Matcher, Ints] | None" = field(init=False, default=None)  # the lookup in use
    known: dict[str, int] = field(init=False, default_factory=dict)
    prefixes: tuple[str, str] = field(init=False, default=("", ""))  # the column's, and the zones'
    as_written: set[str] = field(init=False, default_factory=set)  # the ids that matched exactly
    finer: bool = field(init=False, default=False)

    def match(self, names: Sequence[str]) -> Ints:
        """A site number for each name, or UNKNOWN or TOTAL."""
        if self.lookups and not (self.known or self.via):
            self.via = self._best_lookup(names)
        return _through(*self.via, names) if self.via else self._by_own_ids(names)

    def _best_lookup(self, names: Sequence[str]) -> "tuple[Matcher, Ints] | None":
        """The codes that match more of these names than the zones' own ids do, if any."""
        own = Matcher(self.ids, self.elsewhere).match(names)
        routes = [(Matcher(lookup.codes, self.elsewhere), lookup.sites) for lookup in self.lookups]
        found = [own, *(_through(*route, names) for route in routes)]
        counts = [np.count_nonzero(sites >= 0) for sites in found]
        best = int(np.argmax(counts))
        for lookup, sites, count in zip(self.lookups, found[1:], counts[1:], strict=True):
            rival = count == counts[best] > 0 and not (lookup.incidental and best == 0)
            if rival and (sites != found[best]).any():
                raise ValueError(
                    f"ids such as {names[int((sites != found[best]).argmax())]!r} could be from "
                    f"the column {lookup.heading!r} of {lookup.table}, or be other ids of the "
                    f"zones; if they are those, say so (--id {lookup.heading})"
                )
        return routes[best - 1] if best else None

    def _by_own_ids(self, names: Sequence[str]) -> Ints:
        """`match`, with no lookup. The first names seen decide whether there is a prefix."""
        self.as_written |= set(names).intersection(self.ids)
        if not self.known:
            self.known = {name: site for site, name in enumerate(self.ids)}
            named = [name for name in names if name and key(name) not in MARGINS]
            if named and not self.as_written:
                of_column = _prefix(named)
                self.prefixes = of_column, "" if of_column else _prefix(self.ids)
        if new := [name for name in names if name and name not in self.known]:
            self.known |= self._guess(new)
        return np.array([self.known.get(name, UNKNOWN) for name in names], np.int32)

    def _guess(self, new: list[str]) -> dict[str, int]:
        """Sites for names that are not ids as written. A zone that matched exactly is left out."""
        bare = [without_zeros(zone.removeprefix(self.prefixes[1])) for zone in self.ids]
        counts, width = Counter(bare), len(self.ids[0])
        loose = {b: k for k, b in enumerate(bare) if counts[b] == 1}
        loose = {b: k for b, k in loose.items() if self.ids[k] not in self.as_written}
        nested = self.sums and width >= NESTING and all(len(zone) == width for zone in self.ids)
        found = {}
        for name in new:
            short = name.removeprefix(self.prefixes[0])
            site = self.known.get(short, loose.get(without_zeros(short), UNKNOWN))
            if site < 0 and nested and not self.as_written and name[:width] in self.known:
                site, self.finer = self.known[name[:width]], True
            found[name] = TOTAL if site < 0 and key(name) in MARGINS else site
        return found

    def column(self, sheet: Sheet, column: object) -> Ints:
        """The site of each row, or less than zero where the row is to be left out."""
        codes, names = sheet.codes(column)
        sites = self.match(names)
        if fault := self.fault(names, sites):
            sheet.fail(int(np.argmax(codes == fault[0])), column, fault[1])
        return sites.take(codes)

    def fault(self, names: list[str], sites: Ints) -> tuple[int, str] | None:
        """The first name that cannot be used, and why."""
        if "" in names:
            return names.index(""), EMPTY
        unknown = [name for name, site in zip(names, sites, strict=True) if site == UNKNOWN]
        if self.drop_outside and (misspelt := self._misspelt(unknown)):
            unknown = misspelt  # these belong to a zone, so dropping them would lose its rows
        elif not unknown or (self.drop_outside and (sites >= 0).any()):
            return None
        name, place = unknown[0], names.index(unknown[0])
        if cause := self.elsewhere(unknown):
            return place, cause
        if self.drop_outside and not misspelt:
            return None
        if same := [zone for zone in self.ids if without_zeros(zone) == without_zeros(name)]:
            options = " or ".join(map(repr, same))
            return place, f"the id {name!r} may be {options} with its zeros changed; write it so"
        if alike := [zone for zone in self.ids if key(zone) == key(name)]:
            return place, f"no zone has the id {name!r}, but one has {alike[0]!r}; write it so"
        coarse = [zone for zone in self.ids if len(zone) >= NESTING and name.startswith(zone)]
        if coarse and name[-1].isdigit():
            return place, f"the id {name!r} is a part of zone {coarse[0]!r}; give a row per zone"
        return place, (
            f"no zone has the id {name!r}; correct it, leave out such rows (--drop-outside), or "
            "add a table that gives each zone these codes (--join)"
        )

    def _misspelt(self, unknown: list[str]) -> list[str]:
        """The names that are a zone's id but for their case, or for their punctuation.

        Beside "A1" as written, "A-1" may be another place, so there only the case counts.
        """
        if not unknown:
            return []
        by_case = {zone.casefold() for zone in self.ids}
        unseen = {key(zone) for zone in self.ids if zone not in self.as_written}
        return [name for name in unknown if name.casefold() in by_case or key(name) in unseen]


def _through(codes: Matcher, sites: Ints, names: Sequence[str]) -> Ints:
    """Match these names to the codes of a lookup, and give the sites of those codes."""
    found = codes.match(names)
    return np.where(found >= 0, sites[np.maximum(found, 0)], found)
