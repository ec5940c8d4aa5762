"""A table with a row for each pair of zones: its origin, its destination and a value."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...support.checks import ROUNDING, Floats, Ints, Mask
from ..headings import DESTINATION, KINDS, ORIGIN
from ..ids import is_total
from ..tables.formats import Table
from ..tables.sheet import Sheet, clean, note
from ..tables.spelling import is_unnamed
from .request import Listing, Request
from .square import NEAR_SUM

CATEGORIES = 40  # a column with more values in its first rows does not sort pairs into kinds


def read_rows(table: Table, request: Request) -> Listing:
    """The pair (i, j) is entry K i + j of the values."""
    head, matcher, K = table.head, request.matcher, len(request.matcher.ids)
    ends, picks = _ends(head, request), (request.where or {}).items()
    where = {head.find("rows to pick", [], name): clean(value) for name, value in picks}
    spare = [column for column in head.frame if column not in (*ends, *where)]
    value = _value_column(head, request, spare)
    others = [c for c in spare if c != value and head.frame[[c]].nunique().max() <= CATEGORIES]

    parts, amounts = [], []
    for part in table.parts([*ends, *where, *others], ["", *request.missing]):
        for column, wanted in where.items():
            part.keep(column, wanted.__eq__)
        part.keep(ends[0], lambda name: name in matcher.site_of or not is_total(name))
        amounts.append(request.cells(part, [value], True)[:, 0])
        parts.append(replace(part, frame=part.frame[[*ends, *others]]))
    (homes, merged), (workplaces, also_merged) = (matcher.column(parts, end) for end in ends)

    pairs, seen, lost = [], np.zeros(K * K, bool), np.zeros(2)
    for k, part in enumerate(parts):
        i, j = homes(part), workplaces(part)
        part.frame = part.frame[others]
        if not (inside := (i >= 0) & (j >= 0)).all():
            lost += np.count_nonzero(~inside), amounts[k][~inside].sum()
            part.frame, i, j, amounts[k] = (
                part.frame[inside],
                i[inside],
                j[inside],
                amounts[k][inside],
            )
        pairs.append(K * i + j)
        seen[pairs[-1]] = True
    if not seen.any():
        cause = "has an end outside the zones" if lost[0] else f"fails the test {where}"
        raise ValueError(f"every row of {head.name} {cause}")
    if lost[0]:
        people = f" and {lost[1]:,.9g} commuters" * matcher.sums
        note(f"{head.name}: {lost[0]:,.0f} rows{people} lie outside the zones, and are left out")
    if sum(map(len, pairs)) > np.count_nonzero(seen):
        rows = replace(head, frame=pd.concat([part.frame for part in parts]).astype(str))
        every = np.concatenate(pairs), np.concatenate(amounts)
        if not matcher.sums:
            _require_one_cost(rows, *every, value)
        elif not (merged or also_merged):
            used = _rows_to_add(rows, *every, request.form.as_is)
            pairs, amounts = [every[0][used]], [every[1][used]]

    values = np.zeros(K * K)  # whose memory is taken only as the parts give theirs up
    while pairs:
        (np.add.at if matcher.sums else np.put)(values, pairs.pop(), amounts.pop())
    values[~seen] = request.unlisted
    return Listing(head.name, values.reshape(K, K), True, top=str(value))


def _telling(rows: Sheet, pairs: Ints) -> list[Any]:
    """The columns that tell repeated pairs apart, from the one with the fewest values."""
    cells, distinct = rows.frame, len(np.unique(pairs))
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
        sums = pd.Series(flows).groupby(rows.frame[column].to_numpy()).sum()
        largest = (rows.frame[column] == sums.idxmax()).to_numpy()
        excess = np.abs(np.bincount(pairs, np.where(largest, flows, -flows))).sum()
        labelled = is_total(sums.idxmax()) or re.match(r"(?i)\s*(all|total)\b", sums.idxmax())
        adds_up = len(sums) > 2 and excess <= NEAR_SUM * sums.max()
        doubtful |= adds_up  # or it may be a mode that half of the people use
        if labelled or (adds_up and excess <= ROUNDING * sums.max()):
            note(f"{rows.name}: the rows whose {column!r} is {sums.idxmax()!r} hold the totals")
            rest = replace(rows, frame=rows.frame[largest])
            largest = largest.copy()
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
