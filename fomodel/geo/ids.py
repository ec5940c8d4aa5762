"""Matching the ids in another table to the zones, where only one match is possible.

An id matches as written; or without a prefix that its whole column has; or with the zeros that a
spreadsheet took from it. Counts may also have finer ids, which begin with their zone's.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..support.checks import Ints
from ..support.labels import without_zeros
from .headings import TOTALS
from .tables.sheet import EMPTY, Sheet, clean, note
from .tables.spelling import key

UNKNOWN, TOTAL = -1, -2  # in place of a site: an id of no zone, and the label of a row of totals
NESTING = 5  # characters; a shorter id begins another by chance


def is_total(label: str) -> bool:
    return key(label) in (*TOTALS, "all")  # as pandas labels them; a zone may have that id too


def _prefix(names: Sequence[str]) -> str:
    """What all these ids have before a number or up to a separator: X in X101, wrk_ in wrk_A."""
    for pattern in r"\D+(?=\d)", r"\D*?[\W_]":
        if (found := re.match(pattern, names[0])) and all(n.startswith(found[0]) for n in names):
            return found[0]
    return ""


class Lookup(NamedTuple):
    """Other codes for the zones, from a column of a second table, and the site of each."""

    table: str
    heading: str
    codes: Sequence[str]
    sites: Ints
    incidental: bool  # its table was joined for its counts, so the zones' own ids come first


class Match(NamedTuple):
    sites: Ints  # for each name; or UNKNOWN, or TOTAL
    prefix: str = ""  # which was taken off the names
    finer: bool = False  # whether they were matched by how they begin


@dataclass(frozen=True)
class Matcher:
    """Finds the zones for all the distinct ids of a column."""

    ids: Sequence[str]
    drop_outside: bool = False
    sums: bool = False  # whether ids finer than the zones may be added up
    lookups: Sequence[Lookup] = ()
    others: Mapping[str, Sequence[object]] = field(default_factory=dict)  # the zones' other columns
    uncut: Sequence[str] = ()  # for cells, the ids of the whole zones

    @cached_property
    def site_of(self) -> dict[str, int]:
        return {name: site for site, name in enumerate(self.ids)}

    def match(self, names: Sequence[str]) -> Match:
        """By the zones' own ids, or by the codes of a lookup if those match more of the names."""
        found = [self._by_own_ids(names)]
        for lookup in self.lookups:
            through = Matcher(lookup.codes).match(names).sites
            found.append(Match(np.where(through >= 0, lookup.sites[through.clip(0)], through)))
        counts = [np.count_nonzero(each.sites >= 0) for each in found]
        best = int(np.argmax(counts))
        for lookup, other, count in zip(self.lookups, found[1:], counts[1:], strict=True):
            rival = count == counts[best] > 0 and not (lookup.incidental and best == 0)
            if rival and (differ := other.sites != found[best].sites).any():
                raise ValueError(
                    f"ids such as {names[int(differ.argmax())]!r} could be from the column "
                    f"{lookup.heading!r} of {lookup.table}, or be other ids of the zones; if they "
                    f'are those, say so with id="{lookup.heading}"'
                )
        return found[best]

    def _by_own_ids(self, names: Sequence[str]) -> Match:
        sites = np.array([self.site_of.get(name, UNKNOWN) for name in names], np.int32)
        rest = [k for k in np.flatnonzero(sites < 0).tolist() if names[k]]
        if not rest:
            return Match(sites)
        exact, prefix, own_prefix = set(sites[sites >= 0]), "", ""
        if not exact and (named := [names[k] for k in rest if not is_total(names[k])]):
            prefix = _prefix(named)
            own_prefix = "" if prefix else _prefix(self.ids)
        # A zone that matched as written does not also take an id that only resembles its own.
        bare = [without_zeros(zone.removeprefix(own_prefix)) for zone in self.ids]
        count, width = Counter(bare), len(self.ids[0])
        loose = {b: site for site, b in enumerate(bare) if count[b] == 1 and site not in exact}
        nested = self.sums and not exact and {*map(len, self.ids)} == {width} and width >= NESTING
        finer = False
        for k in rest:
            short = names[k].removeprefix(prefix)
            sites[k] = self.site_of.get(short, loose.get(without_zeros(short), UNKNOWN))
            if sites[k] < 0 and nested and names[k][:width] in self.site_of:
                sites[k], finer = self.site_of[names[k][:width]], True
            elif sites[k] < 0 and is_total(names[k]):
                sites[k] = TOTAL
        return Match(sites, prefix, finer)

    def column(self, names: list[str], parts: Iterable[Sheet], column: Any) -> dict[str, int]:
        """The site of each of a column's ids. The `parts` serve to find the row of a fault."""
        found = self.match(names)
        if fault := self.fault(names, found.sites):
            for part in parts:
                codes, own = part.codes(column)
                part.refuse(
                    np.equal(np.array(own, object), names[fault[0]])[codes], [column], fault[1]
                )
        if found.finer:
            note(f"the ids in the column {column!r} are finer than the zones', and are added up")
        return dict(zip(names, found.sites.tolist(), strict=True))

    def fault(self, names: list[str], sites: Ints) -> tuple[int, str] | None:
        """The first name that cannot be used, and why."""
        if "" in names:
            return names.index(""), EMPTY
        unknown = [name for name, site in zip(names, sites, strict=True) if site == UNKNOWN]
        if not unknown:
            return None
        if cause := self.elsewhere(names, sites):
            return names.index(unknown[0]), cause
        if self.drop_outside:
            # An id that is a zone's but for its case belongs to it, and its rows must not be lost.
            # Beside "A1" as written, "A-1" may be another place, so there only the case counts.
            by_case = set(map(str.casefold, self.ids))
            unseen = set(map(key, {*self.ids} - {*names}))
            unknown = [
                name for name in unknown if name.casefold() in by_case or key(name) in unseen
            ]
        return (names.index(unknown[0]), self._why_unknown(unknown[0])) if unknown else None

    def elsewhere(self, names: list[str], sites: Ints) -> str | None:
        """Why these are not the zones' ids, if another column holds more of them."""
        if set(names) & set(self.uncut):
            return "these are the ids of whole zones, so the table cannot go with cells"
        matched = np.count_nonzero(sites >= 0)
        if self.drop_outside and matched:
            return None
        held = {
            h: len({*map(clean, cells)}.intersection(names)) for h, cells in self.others.items()
        }
        if max(held.values(), default=0) <= matched:
            return None
        best = max(held, key=held.__getitem__)
        return f'these ids are in the zones\' column {best!r}; say so with id="{best}"'

    def _why_unknown(self, name: str) -> str:
        if same := [zone for zone in self.ids if without_zeros(zone) == without_zeros(name)]:
            options = " or ".join(map(repr, same))
            return f"the id {name!r} may be {options} with its zeros changed; write it so"
        if alike := [zone for zone in self.ids if key(zone) == key(name)]:
            return f"no zone has the id {name!r}, but one has {alike[0]!r}; write it so"
        coarse = [zone for zone in self.ids if len(zone) >= NESTING and name.startswith(zone)]
        if coarse and name[-1].isdigit():
            return f"the id {name!r} is a part of zone {coarse[0]!r}; give a row per zone"
        return (
            f"no zone has the id {name!r}; correct it, leave out such rows with drop_outside=True, "
            "or add a table that gives each zone these codes, with join="
        )
