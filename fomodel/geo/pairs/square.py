"""A square table, with zones' ids down its side and along its top."""

from typing import Any

import numpy as np
import pandas as pd

from ...support.checks import Ints
from ..tables.formats import Table
from ..tables.sheet import Sheet, clean, note
from ..tables.spelling import is_number, is_unnamed, key
from .request import Listing, Request

NEAR_SUM = 0.02  # published totals differ from their parts by rounding and by withheld counts


def read_square(table: Table, request: Request) -> Listing:
    """A row or a column with no label is left out if it is the sum of the others."""
    head, matcher, K = table.head, request.matcher, len(request.matcher.ids)
    corner, *header = head.frame.columns
    if is_unnamed(corner) and header and matcher.match([*map(clean, header)]).sites[0] < 0:
        beside = matcher.match(head.codes(header[0])[1]).sites
        if 2 * np.count_nonzero(beside >= 0) > len(beside):  # the first column only numbers rows
            corner = header.pop(0)
    columns, across = _columns(head, corner, header, request)
    unlabelled = list(filter(is_unnamed, header))

    def are_sums(margin: Any, sums: Any) -> bool:
        return matcher.drop_outside or np.allclose(margin, sums, rtol=NEAR_SUM)

    # pandas can make NaN of only one kind of gap, if the two are to be told apart.
    head.blank_gaps = bool(head.delimiter) and {*request.missing}.isdisjoint(head.frame.values.flat)
    blocks, side = [], []
    for part in table.parts([corner], [""] if head.blank_gaps else request.missing):
        blocks.append(request.cells(part, columns, False))
        side.append(part.frame[corner].astype(object))
        for column in unlabelled:
            margin, named = request.cells(part, [column], False)[:, 0], side[-1].map(clean) != ""
            if not are_sums(margin[named], blocks[-1][named].sum(axis=1)):
                problem = "this column has no id; give it one, or if it holds totals, delete it"
                part.fail(0, column, problem)

    labels = Sheet(head.name, pd.concat(side).to_frame())
    names = list(map(clean, labels.frame[corner]))
    if not names[-1] and are_sums(2 * blocks[-1][-1], sum(block.sum(axis=0) for block in blocks)):
        names[-1] = "total"
    down, prefix, _ = matcher.match(names)
    if fault := matcher.fault(names, down) or _repeated(down, request):
        labels.fail(fault[0], corner, fault[1])
    _require_all(head, "row", down, request)

    values, absent, first = np.empty((K, K)), np.setdiff1d(range(K), down).tolist(), 0
    values[absent] = request.unlisted
    while blocks:  # each is let go once it is stored
        block = blocks.pop(0)
        rows, first = down[first : first + len(block)], first + len(block)
        if len(across) < K:
            values[rows[rows >= 0]] = request.unlisted
        places = rows[rows >= 0] if len(across) == K else np.ix_(rows[rows >= 0], across)
        values[places] = block if (rows >= 0).all() else block[rows >= 0]
    if lost := np.count_nonzero(down < 0) + len(header) - len(columns):
        note(f"{head.name}: {lost} rows or columns, of totals or outside the zones, are left out")
    if head.above:  # the corner then labels the columns
        return Listing(head.name, values, False, head.above, corner, absent)
    return Listing(head.name, values, False, f"{prefix} {corner}".strip(), "", absent)


def _columns(
    head: Sheet, corner: Any, header: list[Any], request: Request
) -> tuple[list[Any], Ints]:
    """The headings of the zones' columns, and their sites, in the order of those."""
    matcher, header = request.matcher, [name for name in header if not is_unnamed(name)]
    names = list(map(clean, header))
    sites = matcher.match(names).sites
    if (is_number(corner) or corner in matcher.ids) and len(header) == len(matcher.ids) - 1:
        raise ValueError(
            f"{head.name} is a square of numbers with no ids down its side; add the zones' ids "
            "as its first column and row, or save it as .npy, in the zones' order"
        )
    misspelt = set(map(key, names)) & set(map(key, matcher.ids))
    if (sites < 0).all() and not misspelt and not matcher.elsewhere(names, sites):
        what = "for the origin and the destination, and its headings are not zone ids"
        head.lacks(what, "origin= and destination=")
    if fault := matcher.fault(names, sites) or _repeated(sites, request):
        place = 1 + list(head.frame.columns).index(header[fault[0]], 1)
        raise ValueError(f"{head.name}, header row, column {place}: {fault[1]}")
    _require_all(head, "column", sites, request)
    order = np.argsort(sites)[np.count_nonzero(sites < 0) :]
    return [header[k] for k in order], sites[order]


def _repeated(sites: Ints, request: Request) -> tuple[int, str] | None:
    if not (again := pd.Index(sites).duplicated() & (sites >= 0)).any():
        return None
    zone = request.matcher.ids[sites[again.argmax()]]
    return int(again.argmax()), f"zone {zone!r} comes twice; keep one, or give a row for each pair"


def _require_all(head: Sheet, line: str, sites: Ints, request: Request) -> None:
    absent = np.setdiff1d(range(len(request.matcher.ids)), sites)
    if len(absent) and not request.partial:
        zone = request.matcher.ids[absent[0]]
        raise ValueError(f"{head.name} has no {line} for zone {zone!r}; add one")
