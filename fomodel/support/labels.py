"""Matching the labels of a pandas object to a city's sites. pandas itself is never imported.

Anything without labels goes by position, and so does pandas's default index. Labels that are the
sites' names go by name, in whatever order they come. Where neither reading is safe, we say so.
"""

import re
import sys
import unicodedata
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from .checks import Ints

Labels = tuple[str, ...]

WORKPLACES = re.compile(r"(?i)(?<![a-z])(work|wrk|dest|to(?![a-z])|w_)|従業|到着")
HOMES = re.compile(r"(?i)(?<![a-z])(home|resid|orig|from)|常住|出発")
BY_POSITION = "if it is already in the sites' order, pass .to_numpy()"


def is_labelled(value: Any) -> bool:
    """Whether this is a Series or a DataFrame. If pandas was never imported, it cannot be."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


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


def labels_on(axis: Any) -> Labels | None:
    """The labels of a pandas index, or None if it only counts the rows from zero."""
    if axis.dtype.kind in "iu" and np.array_equal(axis, np.arange(len(axis))):
        return None
    return tuple(map(as_id, axis))


def names_from(places: Any, **others: Any) -> Labels | None:
    """Names for a new city's sites: the labels of its positions or costs, if no two are alike.

    Failing those, it takes the other values' labels, unless they may be only row numbers.
    """
    if is_labelled(places) and labels_on(places.index):
        axes = [places.index]
    else:
        require_one_order(None, **others)
        axes = [value.index for value in others.values() if is_labelled(value)]
        axes = [axis for axis in axes if axis.dtype.kind not in "iu" or axis.name is not None]
    return next((labels_on(axis) for axis in axes if axis.is_unique), None)


def are_reordered(names: Sequence[str] | None, others: Sequence[str] | None) -> bool:
    """Whether these are the same names in another order."""
    return bool(names and others and tuple(names) != tuple(others) and set(names) == set(others))


def places_of(labels: Labels, names: Sequence[str]) -> Ints:
    """Where each name is among the labels, or -1. Ids that lost their zeros still match."""
    wanted: Sequence[str] = list(map(as_id, names))
    if set(labels) != set(wanted):
        shortened = list(map(without_zeros, wanted))
        if len(set(shortened)) == len(shortened):
            labels, wanted = tuple(map(without_zeros, labels)), shortened
    place = {label: k for k, label in enumerate(labels)}
    return np.array([place.get(name, -1) for name in wanted])


def site_order(name: str, axis: Any, names: Sequence[str] | None, size: int) -> Ints | None:
    """For each site, the place of its value along this axis; None if it goes by position."""
    labels = labels_on(axis)
    if labels is None:
        return _order_of_row_numbers(name, axis, names)
    if names is not None and labels == tuple(map(as_id, names)):
        return None
    places = np.full(size, -1) if names is None else places_of(labels, names)
    if len(labels) == size == len(set(places)) and places.min() >= 0:
        return places

    # Sorting or filtering a table leaves row numbers, which may be some sites' names by chance.
    numbered = axis.dtype.kind in "iu" and len(labels) == size
    shuffled = numbered and np.array_equal(np.sort(axis), np.arange(size))
    row_numbers = numbered and axis.name is None and (shuffled or (np.diff(axis) > 0).all())
    if names is not None and places.max() >= 0:
        if not row_numbers:
            raise _partial_match(name, labels, names, places)
        cause = "its labels match the sites' names only in part; label it with city.names"
    elif shuffled:
        cause = "its labels are row numbers in another order; call .sort_index()"
    elif names is not None and len(labels) == size and not (numbered and axis.name is None):
        cause = f"its labels, such as {labels[0]!r}, are not the sites' names; use city.names"
    else:
        return None
    warnings.warn(f"{name} is read by position, but {cause}, or {BY_POSITION}", stacklevel=5)
    return None


def _order_of_row_numbers(name: str, axis: Any, names: Sequence[str] | None) -> Ints | None:
    """The labels 0, 1, 2, ... are a default index, unless they are also the names, reordered."""
    if names is None or len(names) != len(axis):
        return None
    places = places_of(tuple(map(str, axis)), names)
    if (places < 0).any() or (np.diff(places) > 0).all():
        return None
    if axis.name is not None:  # as groupby and pivot leave it
        return places
    if type(axis).__name__ == "RangeIndex":
        return None
    raise ValueError(
        f"the labels of {name} could be row numbers, or the sites' names in another order; if they "
        f'are names, say so with .rename_axis("zone"), and {BY_POSITION}'
    )


def _partial_match(name: str, labels: Labels, names: Sequence[str], places: Ints) -> ValueError:
    faults = []
    if places.min() < 0:
        faults.append(f"it has nothing for {names[int(places.argmin())]!r}")
    if len(spare := np.setdiff1d(np.arange(len(labels)), places)):
        label = labels[spare[0]]
        again = labels.count(label) > 1
        faults.append(f"{label!r} comes twice" if again else f"no site is called {label!r}")
    return ValueError(
        f"the labels of {name} match the sites' names only in part: "
        f"{' and '.join(faults) or 'two sites share a name'}; give each site one value, as "
        f".reindex does, or {BY_POSITION}"
    )


def require_one_order(names: Sequence[str] | None, **values: Any) -> None:
    """Refuse values whose labels disagree, where the sites have no names to settle it."""
    axes = [
        (f"the {side} of {name}" if value.ndim == 2 else name, labels)
        for name, value in values.items()
        if is_labelled(value)
        for side, axis in zip(("rows", "columns"), value.axes, strict=False)
        if len(axis) > 1 and (labels := labels_on(axis))
        if names is None or places_of(labels, names).max() < 0
    ]
    for k, (name, labels) in enumerate(axes):
        for other, other_labels in axes[:k]:
            if labels != other_labels and not set(labels).isdisjoint(other_labels):
                raise ValueError(
                    f"{other} and {name} have labels that differ, or come in different orders, and "
                    "the city has no such names to match them to; put both in the sites' order, "
                    "or name the sites by building the city from labelled data"
                )
