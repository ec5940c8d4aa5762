"""Checks on input, made before any compiled code runs, and the error of a solver that gives up."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[Any]  # float64
Ints = NDArray[Any]  # int64
Mask = NDArray[Any]  # bool

ROUNDING = 2.5e-7  # totals this close count as equal: two roundings of a float32


class NotConverged(RuntimeError):
    """A solver stopped short of a certified answer. ``last`` holds its last iterate."""

    def __init__(self, message: str, last: Any = None) -> None:
        super().__init__(message)
        self.last = last


def floats(name: str, value: ArrayLike) -> Floats:
    """A float64 copy of an array of real numbers."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them first, as in .filled(0)")
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biufO":
            return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} must be an array of real numbers, with rows of equal length")


def per_site(name: str, value: ArrayLike, size: int, *, scalar: bool = False) -> Floats:
    """One finite, non-negative amount for each site; with `scalar`, one number may serve all."""
    array = floats(name, value)
    if scalar and array.ndim == 0:
        array = np.full(size, array)
    if array.shape != (size,):
        hint = "; flatten a map indexed [Y, X] with .ravel()" if array.ndim == 2 else ""
        raise ValueError(
            f"{name} has shape {array.shape}, but needs one value per site, shape ({size},){hint}"
        )
    # A difference such as land - firms may round to just below zero.
    negative = array < -ROUNDING * array.max()
    faults = {"NaN": np.isnan(array), "infinite": np.isinf(array), "negative": negative}
    for fault, where in faults.items():
        if where.any():
            site = where.argmax()
            raise ValueError(
                f"{name} is {fault} at site {site} ({array[site]:g}); "
                "give a finite amount, zero or more, at every site"
            )
    return np.maximum(array, 0.0)


def number(name: str, value: Any, *, zero: bool = False) -> float:
    """A finite number above zero, or with `zero` at least zero."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    real = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not real or value < 0 or (value == 0 and not zero):
        bound = "zero or more" if zero else "above zero"
        raise ValueError(f"{name} must be a finite number, {bound}; got {value!r}")
    return float(value)


def whole(name: str, value: Any, least: int = 1) -> int:
    """A whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, {least} or more; got {value!r}")
    return int(value)


def one_of(name: str, value: Any, options: Collection[str]) -> None:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}")


def instance(name: str, value: Any, kind: type) -> None:
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be a fomodel.{kind.__name__}; got {type(value).__name__}")
