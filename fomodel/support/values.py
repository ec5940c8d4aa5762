"""The one way in for a value at every site, or for every pair of sites.

Whatever form it comes in, it leaves as a plain float64 array in the order of the sites. `names` are
the city's, if it has any, and `labels` matches a labelled object to them.
"""

from typing import Any

import numpy as np
from scipy.sparse import issparse

from .checks import ROUNDING, Floats
from .labels import Axis, Names, axis_of, is_labelled, rows_are_workplaces, site_order


def shape_of(name: str, value: Any) -> tuple[int, ...]:
    """The shape that a value has as an array, found without the memory that converting it takes."""
    if issparse(value):
        raise ValueError(f"{name} is sparse; pass .toarray(), once its gaps hold what you mean")
    if hasattr(value, "certificate"):
        raise ValueError(f"{name} is a whole result; pass one of its arrays, such as eq.firms")
    if not isinstance(value, list | tuple | range):
        try:
            return np.shape(value)
        except TypeError as error:  # as from an xarray Dataset
            raise ValueError(f"{name} must be one array of real numbers") from error
    if len(value) and is_labelled(value[0]) and np.ndim(value[0]):
        raise ValueError(f"{name} is a list of labelled rows; join them, as pd.DataFrame does")
    return (len(value), *shape_of(name, value[0])) if len(value) else (0,)


def floats(name: str, value: Any, *, masked: float | None = None, copy: bool = True) -> Floats:
    """An array of real numbers as float64. Masked entries become `masked`, or else are refused."""
    shape_of(name, value)
    try:
        array = _unwrapped(value)
        if array.dtype.kind not in "biufO":
            raise TypeError
        if np.ma.is_masked(array) and masked is not None:
            return np.array(np.where(array.mask, masked, array.data), np.float64, order="C")
        if not np.ma.is_masked(array):
            return np.array(array, np.float64, order="C", copy=copy or None)
    except (TypeError, ValueError) as error:
        message = f"{name} must be an array of real numbers, with rows of equal length"
        raise ValueError(message) from error
    raise ValueError(f"{name} has masked entries; fill them first, as in .filled(0)")


def _unwrapped(value: Any) -> Any:
    """An array that keeps any masks, even those of a list's rows, and has NaN for pandas's NA."""
    if is_labelled(value):
        array = value.to_numpy()
        return np.where(value.isnull(), np.nan, array) if array.dtype == object else array
    if isinstance(value, list | tuple) and any(map(np.ma.isMaskedArray, value)):
        return np.ma.stack(value)
    return value if np.ma.isMaskedArray(value) else np.asarray(value)


def in_site_order(array: Floats, axis: Axis, names: Names) -> Floats:
    """The rows of an array, whose labels were those of this axis, in the order of the sites."""
    order = site_order(axis, names)
    return array if order is None else array[order]


def along_sites(name: str, value: Any) -> Axis:
    """The axis of a list, a row or a column on which the sites lie."""
    shape = shape_of(name, value)
    return axis_of(name, value, int(len(shape) == 2 and shape[0] == 1 < shape[1]))


def site_values(
    name: str,
    value: Any,
    size: int,
    names: Names,
    *,
    scalar: bool = False,
    masked: float | None = None,
) -> Floats:
    """A number for each site, from a list, a row or a column. With `scalar`, one may serve all."""
    shape = shape_of(name, value)
    if shape == ():
        number = floats(name, value)  # which refuses what is no number at all
        if scalar:
            return np.full(size, number)
    if shape not in [(size,), (size, 1), (1, size)]:
        if len(shape) == 1 and names:  # labels may show which site is at fault
            site_order(axis_of(name, value), names)
        hint = "; flatten a map indexed [Y, X] with .ravel()" if len(shape) == 2 else ""
        raise ValueError(
            f"{name} has shape {shape}, but needs one value per site, shape ({size},){hint}"
        )
    array = floats(name, value, masked=masked).ravel()
    return in_site_order(array, along_sites(name, value), names)


def per_site(
    name: str,
    value: Any,
    size: int,
    names: Names = None,
    *,
    scalar: bool = False,
    infinite: bool = False,
) -> Floats:
    """An amount for each site, zero or more. It must be finite, unless `infinite` allows inf."""
    array = site_values(name, value, size, names, scalar=scalar)
    # A difference such as land - firms may round to just below zero.
    negative = array < -ROUNDING * array.max(where=array < np.inf, initial=0)
    unbounded = np.isinf(array) & (not infinite)
    faults = {"NaN": np.isnan(array), "infinite": unbounded, "negative": negative}
    for fault, where in faults.items():
        if where.any():
            site = int(where.argmax())
            place = f"zone {names[site]}" if names else f"site {site}"
            raise ValueError(
                f"{name} is {fault} at {place} ({array[site]:g}); "
                "give a finite amount, zero or more, at every site"
            )
    return np.maximum(array, 0.0)


def require_square(name: str, shape: tuple[int, ...], size: int) -> None:
    if shape != (size, size):
        raise ValueError(
            f"{name} has shape {shape}, but must be square; it needs a row and a column for "
            f"each site, shape ({size}, {size})"
        )


def per_pair(name: str, value: Any, size: int, names: Names, **conversion: Any) -> Floats:
    """A number for each home and workplace. `conversion` goes to `floats`.

    Homes lie down the side, unless the title of the rows says that they are workplaces.
    """
    require_square(name, shape_of(name, value), size)
    rows, columns = (axis_of(name, value, k) for k in (0, 1))
    if rows_are_workplaces(name, rows.title, columns.title):
        value, rows, columns = value.T, columns, rows
    return table_in_site_order(floats(name, value, **conversion), rows, columns, names)


def table_in_site_order(table: Floats, rows: Axis, columns: Axis, names: Names) -> Floats:
    """A square array, whose labels were those of these axes, in the order of the sites."""
    down, across = site_order(rows, names), site_order(columns, names)
    if down is None and across is None:
        return table
    if rows.labels is None or columns.labels is None:
        raise ValueError(
            f"{rows.owner} has labels on one side only, and they are not in the sites' order, so "
            "the order of its other side is unknown; label both its rows and its columns"
        )
    sites = np.arange(len(table))
    return table[np.ix_(*(sites if order is None else order for order in (down, across)))]
