"""Telling how a table by pair of zones is laid out."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from ...support.checks import Floats, Ints
from ...support.labels import as_id, axis_of, counts_from_zero, is_labelled, places_of
from ...support.values import floats, shape_of, table_in_site_order
from ..headings import DESTINATION, ORIGIN
from ..tables.formats import open_table
from ..tables.sheet import Sheet
from ..tables.spelling import is_unnamed, key
from .cells import Listing, Request
from .rows import read_rows
from .square import read_square


def read_listing(source: Any, request: Request) -> Listing:
    if issparse(source) and request.cells.add_up:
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
    is_header = partial(_is_header, request=request)
    with open_table(source, is_header, request.encoding, request.decimal) as table:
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
    return replace(request.matcher).match(list(dict.fromkeys(map(as_id, headings))))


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


def _is_header(row: list[Any], request: Request) -> bool:
    if _names_the_ends(row, request):
        return True
    K = len(request.matcher.ids)
    if request.partial:
        return len(row) > 1 and bool((_sites(row[1:], request) >= 0).all())
    return len(row) >= K and 2 * (_sites(row[1:], request) >= 0).sum() >= K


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
    matrix = floats(name, source, masked=request.cells.masked)
    matrix = table_in_site_order(matrix, rows, columns, request.matcher.ids)
    sheet = Sheet(name, pd.DataFrame(matrix, copy=False))
    values = request.cells.read(sheet, list(sheet.frame.columns), by_rows=False)
    return Listing(name, values, side=rows.title)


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
