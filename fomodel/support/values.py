"""The one way in for a value at every site, or for every pair of sites.

Whatever form it comes in, it leaves as a plain float64 array in the order of the sites. `names` are
the city's, if it has any, and `labels` matches a pandas object to them.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import issparse

from .checks import ROUNDING, Floats
from .labels import is_labelled, require_one_order, site_order, speaks_first_of_work

Names = Sequence[str] | None


def floats(name: str, value: Any, *, masked: float | None = None, copy: bool = True) -> Floats:
    """An array of real numbers as float64. Masked entries become `masked`, or else are refused."""
    if issparse(value):
        raise ValueError(f"{name} is sparse; pass .toarray(), once its gaps hold what you mean")
    if hasattr(value, "certificate"):
        raise ValueError(f"{name} is a whole result; pass one of its arrays, such as eq.firms")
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
        return np.where(value.isna(), np.nan, array) if array.dtype == object else array
    if isinstance(value, list | tuple) and any(map(np.ma.isMaskedArray, value)):
        return np.ma.stack(value)
    return value if np.ma.isMaskedArray(value) else np.asarray(value)


def in_site_order(name: str, value: Any, size: int, names: Names, columns: bool = False) -> Any:
    """A pandas object with its rows, and perhaps its columns, in the order of the sites."""
    if hasattr(value, "dims") and hasattr(value, "to_pandas") and value.ndim in (1, 2):
        value = value.to_pandas()  # from xarray
    if columns and isinstance(value, list | tuple) and any(map(is_labelled, value)):
        return [in_site_order(f"a row of {name}", row, size, names) for row in value]
    if not is_labelled(value):
        return value
    for k, axis in enumerate(value.axes[: 1 + columns]):
        if (order := site_order(name, axis, names, size)) is not None:
            value = value.take(order, axis=k)
    return value


def site_values(name: str, value: Any, size: int, names: Names, scalar: bool = False) -> Floats:
    """A number for each site, from a list, a row or a column. With `scalar`, one may serve all."""
    if is_labelled(value) and value.shape == (1, size) and size > 1:
        value = value.T
    array = floats(name, in_site_order(name, value, size, names))
    if scalar and array.ndim == 0:
        return np.full(size, array)
    if array.shape not in [(size,), (size, 1), (1, size)]:
        hint = "; flatten a map indexed [Y, X] with .ravel()" if array.ndim == 2 else ""
        raise ValueError(
            f"{name} has shape {array.shape}, but needs one value per site, shape ({size},){hint}"
        )
    return array.ravel()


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
    array = site_values(name, value, size, names, scalar)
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


def per_pair(name: str, value: Any, size: int, names: Names, **conversion: Any) -> Floats:
    """A number for each home and workplace. `conversion` goes to `floats`."""
    require_one_order(names, **{name: value})
    array = floats(name, in_site_order(name, value, size, names, columns=True), **conversion)
    if array.shape != (size, size):
        raise ValueError(
            f"{name} has shape {array.shape}, but must be square; it needs a row and a column for "
            f"each site, shape ({size}, {size})"
        )
    if is_labelled(value) and speaks_first_of_work(str(value.index.name or "")):
        warnings.warn(
            f"{name} is read with homes down the side, but its label there is "
            f"{value.index.name!r}; if the rows are workplaces, pass its transpose, .T",
            stacklevel=4,
        )
    return array
