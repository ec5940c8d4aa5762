"""Telling how a table by pair of zones is laid out, and which way round it lies."""

import re
from collections.abc import Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from ...space.city import MAX_MATRIX, check_size
from ...support.checks import Floats, Ints, one_of
from ...support.labels import (
    HOMES,
    WORKPLACES,
    as_id,
    axis_of,
    counts_from_zero,
    is_labelled,
    places_of,
    speaks_first_of_work,
)
from ...support.values import floats, shape_of, table_in_site_order
from ..headings import DESTINATION, ORIGIN
from ..tables.formats import open_table
from ..tables.sheet import Sheet
from ..tables.spelling import is_unnamed, key
from .request import Listing, Request
from .rows import read_rows
from .square import read_square

TITLE = re.compile(r"(?i)journey|travel|trip|commut|time|minute")  # as in "Journey to work"


def read_listing(source: Any, request: Request) -> tuple[Listing, bool]:
    """The table with homes first, and whether its headings or the user said which end those are."""
    check_size(len(request.matcher.ids), MAX_MATRIX)
    listing, rows = _as_it_lies(source, request), request.rows
    if rows is None and speaks_first_of_work(listing.side) and listing.side != listing.top:
        if TITLE.search(listing.side) or WORKPLACES.search(listing.top):
            raise ValueError(
                f"the label {listing.side!r} leaves open what the rows of {listing.name} are; say "
                'which, with rows="home" or rows="work"'
            )
        rows = "work"
    if rows is not None:
        one_of("rows", rows, ["home", "work"])
    if rows == "work":
        listing = listing._replace(values=listing.values.T.copy())
    return listing, bool(rows or listing.by_rows or HOMES.search(listing.side))


def _as_it_lies(source: Any, request: Request) -> Listing:
    if issparse(source) and request.matcher.sums:
        source = source.toarray()
    if isinstance(source, pd.Series):  # as stack leaves it
        source = source.to_frame(source.name or "value")
    if isinstance(source, pd.DataFrame) and source.columns.nlevels > 1:
        across = axis_of("the table", source, 1)
        source = source.set_axis(pd.Index(across.labels, name=across.title or None), axis=1)
    if is_array(source) or _is_plain_square(source, request):
        return _read_array(source, request)
    if isinstance(source, pd.DataFrame) and _has_ids_as_index(source, request):
        source = source.rename_axis(index=source.index.name or "zone id", columns=None)
    table = open_table(source, partial(_is_header, request=request), request.form)
    header = list(table.head.frame.columns)
    named = request.origin or request.destination or _names_the_ends(header, request)
    if named and not _names_every_zone(header[1:], request):
        return read_rows(table, request)
    if request.where:
        raise ValueError(f"{table.head.name} is square, so it has no column to pick rows by")
    return read_square(table, request)


def is_array(source: Any) -> bool:
    """Whether this is a bare matrix, which must be in the zones' order."""
    if isinstance(source, str | PathLike):
        return Path(source).suffix.lower() in (".npy", ".npz")
    if isinstance(source, pd.DataFrame):
        numbers = all(dtype.kind in "iuf" for dtype in source.dtypes)
        return numbers and all(counts_from_zero(axis) and not axis.name for axis in source.axes)
    is_xarray = is_labelled(source) and not isinstance(source, pd.Series)
    return isinstance(source, np.ndarray | list | tuple) or issparse(source) or is_xarray


def _is_plain_square(source: Any, request: Request) -> bool:
    """Whether this is a DataFrame of numbers, with just the zones' ids on both of its axes."""
    ids = request.matcher.ids
    if not isinstance(source, pd.DataFrame) or source.shape != (len(ids),) * 2 or request.where:
        return False
    places = [places_of(ids, axis) for axis in source.axes]
    named = not any(map(counts_from_zero, source.axes)) and np.min(places) >= 0
    return bool(named) and all(dtype.kind in "iuf" for dtype in source.dtypes)


def _sites(headings: Sequence[Any], request: Request) -> Ints:
    return request.matcher.match(list(dict.fromkeys(map(as_id, headings)))).sites


def _names_every_zone(headings: Sequence[Any], request: Request) -> bool:
    """Such a table is square, even if its zones have names such as O and D."""
    K = len(request.matcher.ids)
    return len(headings) >= K and np.isin(np.arange(K), _sites(headings, request)).all().item()


def _names_the_ends(header: Sequence[Any], request: Request) -> bool:
    if len(header) == 3 and is_unnamed(header[0]) and is_unnamed(header[1]):
        return True  # as pandas writes a stacked table
    keys = set(map(key, header))
    ends = (ORIGIN, request.origin), (DESTINATION, request.destination)
    return all(keys & set(map(key, [given] if given else usual)) for usual, given in ends)


def _is_header(row: list[str], request: Request) -> bool:
    top, K = list(filter(None, row[1:])), len(request.matcher.ids)
    if _names_the_ends(row[:3] if top == row[2:3] else row, request):
        return True
    return len(top) >= max(K - 1, 1) and 2 * (_sites(top, request) >= 0).sum() >= K


def _has_ids_as_index(frame: pd.DataFrame, request: Request) -> bool:
    columns = list(frame.columns)
    if _names_the_ends([*columns, *frame.index.names], request):
        return len(frame) == len(columns) and _names_every_zone(columns, request)
    return len(frame) == len(columns) or bool((_sites(columns, request) >= 0).all())


def _read_array(source: Any, request: Request) -> Listing:
    name, K = "the table", len(request.matcher.ids)
    if isinstance(source, str | PathLike):
        name, source = Path(source).name, _load_array(Path(source))
    if (shape := shape_of(name, source)) != (K, K):
        raise ValueError(f"{name} has shape {shape}, but there are {K} zones")
    rows, columns = (axis_of(name, source, k) for k in (0, 1))
    matrix = floats(name, source, masked=None if request.matcher.sums else np.nan, copy=False)
    matrix = table_in_site_order(matrix, rows, columns, request.matcher.ids)
    sheet = Sheet(name, pd.DataFrame(matrix, copy=False))
    values = request.cells(sheet, list(sheet.frame.columns), False)
    return Listing(name, np.ascontiguousarray(values), False, rows.title, columns.title)


def _load_array(path: Path) -> Floats:
    try:
        found = np.load(path, allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path.name} is not a NumPy array of numbers; save it again") from error
    if isinstance(found, np.ndarray):
        return found
    with found:
        if len(found.files) != 1:
            raise ValueError(f"{path.name} holds the arrays {found.files}; save one alone")
        return found[found.files[0]]
