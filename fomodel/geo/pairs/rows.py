"""A table with a row for each pair of zones: its origin, its destination and a value."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...fitted.floors import FEWEST_GAPS, SMALL_TABLE, edge_of
from ...space.passes import blocks
from ...support.checks import ROUNDING, Floats, Ints, Mask
from ..headings import DESTINATION, KINDS, ORIGIN
from ..ids import is_total
from ..tables.formats import Table
from ..tables.sheet import Sheet, clean, note
from ..tables.spelling import is_unnamed
from .request import Listing, Request

HARDLY = 0.002  # of a total, by which rounding may leave it short of its parts
HELD = 2**25  # rows, which take about 400 MB
EVERYONE = re.compile(r"(?i)\s*(alle?|any|total|persons|todos|tous)\b(?!.*other)")
CATEGORIES = 40  # a column with more values in its first rows does not sort pairs into kinds


def read_rows(table: Table, request: Request) -> Listing:
    """The pair (i, j) is entry K i + j of the values."""
    head, matcher, K = table.head, request.matcher, len(request.matcher.ids)
    ends, picks = _ends(head, request), (request.where or {}).items()
    where = {head.find("rows to pick", [], name): clean(value) for name, value in picks}
    spare = [column for column in head.frame if column not in (*ends, *where)]
    value = _value_column(head, request, spare)
    others = [c for c in spare if c != value and head.frame[[c]].nunique().max() <= CATEGORIES]

    def read() -> Iterator[tuple[Sheet, Floats]]:
        for part in table.parts([*ends, *where, *others], ["", *request.missing]):
            for column, wanted in where.items():
                part.keep(column, wanted.__eq__)
            part.keep(ends[0], lambda name: name in matcher.site_of or not is_total(name))
            amounts = request.cells(part, [value], True)[:, 0]
            yield replace(part, frame=part.frame[[*ends, *others]]), amounts

    # The ids are matched once all are known. A table too large to hold is then read again.
    held: list[tuple[Sheet, Floats]] = []
    names: dict[Any, dict[str, None]] = {end: {} for end in ends}
    count = 0
    for part, amounts in read():
        count += len(amounts)
        held = [*held, (part, amounts)] if count <= HELD else []
        for end in ends:
            names[end] |= dict.fromkeys(part.codes(end)[1])
    sites = [matcher.column([*names[end]], (p for p, _ in held or read()), end) for end in ends]
    matched = [[site for site in site_of.values() if site >= 0] for site_of in sites]
    merged = any(len(set(each)) < len(each) for each in matched)  # as when the ids are finer

    def inside() -> Iterator[tuple[pd.DataFrame, Ints, Floats, Mask]]:
        """A few rows at a time: their other columns, pairs and values, and which are of zones."""
        for part, amounts in held or read():
            coded, rest = list(map(part.codes, ends)), part.frame[others]
            found = [
                np.array([s[n] for n in own], int) for s, (_, own) in zip(sites, coded, strict=True)
            ]
            for rows in blocks(len(amounts), 1):
                i, j = (site[codes[rows]] for site, (codes, _) in zip(found, coded, strict=True))
                yield rest.iloc[rows], K * i + j, amounts[rows], (i >= 0) & (j >= 0)

    values, seen, lost = np.full(K * K, request.unlisted), np.zeros(K * K, bool), np.zeros(2)
    for _, pairs, amounts, used in inside():
        if not used.all():
            lost += np.count_nonzero(~used), amounts[~used].sum()
            pairs, amounts = pairs[used], amounts[used]
        (np.add.at if matcher.sums else np.put)(values, pairs, amounts)
        seen[pairs] = True
    if not seen.any():
        cause = "has an end outside the zones" if lost[0] else f"fails the test {where}"
        raise ValueError(f"every row of {head.name} {cause}")
    if lost[0]:
        what = f"{lost[0]:,.0f} rows" + f" and {lost[1]:,.9g} commuters" * matcher.sums
        note(f"{head.name}: {what} lie outside the zones, and are left out")
    if count - lost[0] > seen.sum():
        frames, *columns = zip(
            *((rest[u], ij[u], n[u]) for rest, ij, n, u in inside()), strict=True
        )
        pairs, amounts = map(np.concatenate, columns)
        rows, possible = replace(head, frame=pd.concat(frames)), np.prod([*map(len, matched)])
        if not matcher.sums:
            _require_one_cost(rows, pairs, amounts, value)
        elif not merged:
            used = _rows_to_add(rows, pairs, amounts, request.form.as_is)
            pairs, amounts = pairs[used], amounts[used]
            values = np.bincount(pairs, amounts, K * K)
            possible *= np.bincount(pairs).max()
        if matcher.sums and not request.form.as_is and np.bincount(pairs).max() > 1:
            _require_none_withheld(head.name, amounts[amounts > 0], int(possible))
    return Listing(head.name, values.reshape(K, K), True, top=str(value))


def _require_none_withheld(name: str, flows: Floats, possible: int) -> None:
    """Once rows are added up, what each withheld can no longer be told, or filled in."""
    if SMALL_TABLE <= len(flows) <= possible - FEWEST_GAPS and (least := edge_of(flows)):
        raise ValueError(
            f"{name} has several rows for a pair of zones, and seems to withhold those with fewer "
            f"than {least:g} commuters, which cannot be filled in once they are added up; use a "
            "table with one row for each pair, or if none is withheld, say so with as_is=True"
        )


def _telling(rows: Sheet, pairs: Ints) -> list[Any]:
    """The columns that tell repeated pairs apart, from the one with the fewest values."""
    cells, distinct = rows.frame.astype(str), len(np.unique(pairs))
    useful = [c for c in cells if pd.MultiIndex.from_arrays([pairs, cells[c]]).nunique() > distinct]
    return sorted(useful, key=lambda column: cells[column].nunique())


def _hint(rows: Sheet, telling: list[Any]) -> str:
    if not telling:
        return ""
    column, values = telling[0], list(map(clean, rows.frame[telling[0]].unique()))
    return (
        f"; the column {column!r} tells them apart ({', '.join(values)}), so pick one, as with "
        f'where={{"{column}": "{values[0]}"}}'
    )


def _require_one_cost(rows: Sheet, pairs: Ints, costs: Floats, column: Any) -> None:
    _, firsts, pair = np.unique(pairs, return_index=True, return_inverse=True)
    if (differs := ~np.isclose(costs, costs[firsts[pair]], 0, 0, equal_nan=True)).any():
        earlier = rows.frame.index[firsts[pair[differs.argmax()]]]
        problem = f"this pair of zones is also in row {earlier}, at another cost; keep one"
        rows.fail(differs.argmax(), column, problem + _hint(rows, _telling(rows, pairs)))


def _rows_to_add(rows: Sheet, pairs: Ints, flows: Floats, as_is: bool) -> Mask:
    """Where a pair has a row for each kind of commuter and one for all, that one is used."""
    doubtful = False
    for column in _telling(rows, pairs):
        kind = rows.frame[column].astype(str).to_numpy()
        sums = pd.Series(flows).groupby(kind).sum()
        largest = kind == sums.idxmax()
        excess = np.bincount(pairs, np.where(largest, flows, -flows))  # over all the other rows
        # A row that is never outnumbered may be a total, or else the mode that most people use.
        doubtful |= -excess[excess < 0].sum() <= HARDLY * sums.max()
        adds_up = len(sums) > 2 and np.abs(excess).sum() <= ROUNDING * sums.max()
        if adds_up or is_total(sums.idxmax()) or EVERYONE.match(sums.idxmax()):
            note(f"{rows.name}: the rows whose {column!r} is {sums.idxmax()!r} hold the totals")
            rest = replace(rows, frame=rows.frame[largest])
            largest[largest] = _rows_to_add(rest, pairs[largest], flows[largest], as_is)
            return largest
    if repeats := len(pairs) - len(np.unique(pairs)):
        kinds = [column for column in rows.frame if KINDS.search(str(column)) and not doubtful]
        said = f"{rows.name}: {repeats:,} rows repeat a pair of zones"
        if not as_is and rows.frame[kinds].assign(_pair=pairs).duplicated().any():
            hint = _hint(rows, [c for c in _telling(rows, pairs) if c not in kinds])
            raise ValueError(
                f"{said}{hint}; if they count different people, say so with as_is=True"
            )
        note(f"{said}, and are added up")
    return np.ones(len(pairs), bool)


def _ends(head: Sheet, request: Request) -> tuple[Any, Any]:
    origin = head.find("origin", ORIGIN, request.origin)
    destination = head.find("destination", DESTINATION, request.destination)
    first_two = list(head.frame.columns[:2])
    if origin is None and destination is None and all(map(is_unnamed, first_two)):
        return first_two[0], first_two[1]
    return (
        origin or head.lacks("for the origin", "origin="),
        destination or head.lacks("for the destination", "destination="),
    )


def _value_column(head: Sheet, request: Request, spare: list[Any]) -> Any:
    """The one that is named, or has a usual name, or is the only one left."""
    if (column := head.find(request.noun, request.headings, request.value)) is not None:
        return column
    named = [column for column in spare if not is_unnamed(column)]
    if len(named) != 1:
        head.lacks(f"for the {request.noun}", f"{request.noun}=")
    return named[0]
