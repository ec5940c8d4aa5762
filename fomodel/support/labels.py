"""Matching a pandas or xarray object to a city's sites. Neither library is ever imported.

There is one rule: an object with labels is matched to the sites' names by them, or it is refused.
Anything without labels goes by position. So does pandas's default index 0, 1, 2, ..., unless those
numbers could be the sites' names in another order.
"""

import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .checks import Ints

Labels = tuple[str, ...]
Names = Sequence[str] | None  # a city's, if it has any

WORKPLACES = re.compile(
    r"(?i)(?<![a-z])(work(?!er)|wrk|dest|(to|pow)(?![a-z])|w_|arbeit|trab|travail)|従業|到着"
)
HOMES = re.compile(r"(?i)(?<![a-z])(home|r[eé]sid|wohn|domicil|orig|from|ur(?![a-z]))|常住|出発")
BY_POSITION = "if it is already in the sites' order, pass .to_numpy()"


class Axis(NamedTuple):
    """The rows or the columns of the argument `owner`."""

    owner: str
    labels: Labels | None = None  # None for a plain array, and for the default index
    title: str = ""
    default: bool = False  # whether it is pandas's default index
    numbered: bool = False  # whether it could be the row numbers of a sorted or filtered table

    @property
    def shuffled(self) -> bool:
        """Whether its labels are the default index's, in another order."""
        labels = self.labels or ()
        return self.numbered and set(labels) == set(row_numbers(len(labels)))


def is_labelled(value: Any) -> bool:
    """Whether this is a Series, a DataFrame or a DataArray, whose library must be loaded if so."""
    pandas, xarray = sys.modules.get("pandas"), sys.modules.get("xarray")
    if pandas and isinstance(value, pandas.Series | pandas.DataFrame):
        return True
    return xarray is not None and isinstance(value, xarray.DataArray)


def as_id(value: Any) -> str:
    """A label as text, so that 7, 7.0 and " 7" are one id. A missing label is empty."""
    if not isinstance(value, str):
        if (pandas := sys.modules.get("pandas")) and pandas.isna(value) is True:
            return ""
        whole = isinstance(value, float | np.floating) and value.is_integer()
        value = str(int(value) if whole else value)
    return unicodedata.normalize("NFC", value.strip())


def without_zeros(name: str) -> str:
    """An id without the zeros that a spreadsheet takes from a number, or adds to it."""
    return re.sub(r"^0+(?=\d+$)", "", re.sub(r"(?<=\d)\.0+$", "", name))


def speaks_first_of_work(title: str) -> bool:
    """Whether the title of a table's rows says that they are workplaces."""
    work, home = WORKPLACES.search(title), HOMES.search(title)
    return bool(work and (not home or work.start() < home.start()))


def rows_are_workplaces(name: str, rows: str, columns: str) -> bool:
    """Whether these titles put workplaces down the side. Unclear ones are refused."""
    if not speaks_first_of_work(rows) or rows == columns:
        return False
    if HOMES.search(rows) or WORKPLACES.search(columns):
        raise ValueError(
            f"the title of the rows of {name}, {rows!r}, leaves open whether they are homes; call "
            '.rename_axis("home") if they are, or .rename_axis(index="work", columns="home")'
        )
    return True


def counts_from_zero(index: Any) -> bool:
    """Whether a pandas index holds 0, 1, 2, ... Its type does not tell."""
    return index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def axis_of(name: str, value: Any, k: int = 0) -> Axis:
    """The k-th axis of any value."""
    if not is_labelled(value) or k >= value.ndim:
        return Axis(name)
    if not hasattr(type(value), "coords"):  # from pandas
        return _from_index(name, value.axes[k])
    dimension = value.dims[k]
    if dimension in value.indexes:
        return _from_index(name, value.indexes[dimension])
    for coordinate in value.coords.values():
        if coordinate.dims == (dimension,):
            raise ValueError(
                f"{name} has the coordinate {coordinate.name!r}, but no index; if it holds the "
                f"sites' names, call .set_index({dimension}={coordinate.name!r}), or {BY_POSITION}"
            )
    return Axis(name, title=str(dimension))


def _from_index(name: str, index: Any) -> Axis:
    if index.nlevels > 1:  # unstack and pivot add a level that only names the values
        levels = [index.get_level_values(k) for k in range(index.nlevels)]
        varying = [level for level in levels if level.nunique() > 1] or levels[-1:]
        if len(varying) > 1:
            raise ValueError(
                f"{name} has labels on several levels; keep only the level with the sites' names, "
                f"as .droplevel does, or {BY_POSITION}"
            )
        index = varying[0]
    title = "" if index.name is None else str(index.name)
    if not title and counts_from_zero(index):
        return Axis(name, default=True)
    numbered = not title and index.dtype.kind in "iu"
    return Axis(name, tuple(map(as_id, index)), title, numbered=numbered)


def names_from(own: Sequence[Axis], others: Sequence[Axis]) -> Labels | None:
    """Names for a new city's sites: the labels of its `own` positions or costs.

    Failing those, the labels of the other arguments serve, unless they may be shuffled rows.
    """
    for axis in *own, *(other for other in others if not other.shuffled):
        if not axis.labels:
            continue
        [(label, count)] = Counter(axis.labels).most_common(1)
        if count > 1:
            raise ValueError(
                f"the label {label!r} comes twice in {axis.owner}, so its labels cannot name the "
                f"sites; give each site a label of its own, or {BY_POSITION}"
            )
        # The labels of a table of costs are ids, but a column's may be row numbers.
        if axis.numbered and axis.owner != "costs":
            _require_same_rows(axis, axis.labels, [*own, *others])
        return axis.labels
    return None


def _require_same_rows(axis: Axis, labels: Labels, others: Sequence[Axis]) -> None:
    for other in others:
        if other.default and not set(labels).isdisjoint(row_numbers(len(labels))):
            raise ValueError(
                f"{axis.owner} and {other.owner} have different row numbers, so they may be from "
                f"different rows; take both from the same table, or {BY_POSITION}"
            )


def are_reordered(names: Names, others: Names) -> bool:
    """Whether these are the same names in another order."""
    return bool(names and others and tuple(names) != tuple(others) and set(names) == set(others))


def places_of(wanted: Sequence[str], labels: Sequence[str]) -> Ints:
    """Where each wanted id is among the labels, or -1 unless it is in just one place.

    Ids that lost their zeros still match.
    """

    def place_by_id(ids: list[str]) -> dict[str, int]:
        count = Counter(ids)
        return {name: k for k, name in enumerate(ids) if count[name] == 1}

    ids = list(map(as_id, labels))
    exact, loose = place_by_id(ids), place_by_id(list(map(without_zeros, ids)))
    found = (exact.get(name, loose.get(without_zeros(name), -1)) for name in map(as_id, wanted))
    return np.fromiter(found, int)


def order_of(labels: Sequence[str], names: Names) -> Ints | None:
    """For each name, its place among the labels; None unless the two match one to one."""
    if names is None or len(labels) != len(names):
        return None
    if tuple(labels) == tuple(names):
        return np.arange(len(names))
    places = places_of(names, labels)
    return places if places.min() >= 0 and len(set(places)) == len(places) else None


def site_order(axis: Axis, names: Names) -> Ints | None:
    """For each site, the place of its value along this axis; None if they are in order."""
    if axis.labels is not None:
        if (order := order_of(axis.labels, names)) is None:
            raise _unmatched(axis, axis.labels, names)
        return None if is_in_order(order) else order
    if axis.default and names and not is_in_order(order_of(row_numbers(len(names)), names)):
        raise ValueError(
            f"the labels 0, 1, 2, ... of {axis.owner} could be row numbers, or the sites' names in "
            'another order; if they are names, give them a title with .rename_axis("zone"), and '
            f"for a table's columns add axis=1; {BY_POSITION}"
        )
    return None


def row_numbers(count: int) -> Labels:
    return tuple(map(str, range(count)))


def is_in_order(order: Ints | None) -> bool:
    return order is None or bool((np.diff(order) > 0).all())


def _unmatched(axis: Axis, labels: Labels, names: Names) -> ValueError:
    if names is None:
        remedy = "a city of points or from a matrix takes its names from labelled data"
        if axis.shuffled:
            remedy = "if they are the row numbers of a sorted table, call .sort_index()"
        return ValueError(
            f"{axis.owner} has labels, such as {labels[0]!r}, but the sites have no names to match "
            f"them to; {remedy}, or {BY_POSITION}"
        )
    faults = [f"{label!r} comes twice" for label, count in Counter(labels).items() if count > 1][:1]
    if not faults and (places := places_of(names, labels)).min() < 0:
        faults.append(f"it has nothing for {names[int(places.argmin())]!r}")
    if len(labels) and (places := places_of(labels, names)).min() < 0:
        faults.append(f"no site is called {labels[int(places.argmin())]!r}")
    return ValueError(
        f"the labels of {axis.owner} are not the sites' names: "
        f"{' and '.join(faults) or 'two sites share a name'}; give it one value for each of the "
        f"names, as .reindex does, or {BY_POSITION}"
    )
