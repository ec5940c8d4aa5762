"""Checks on input, made before any compiled code runs, and the error of a solver that gives up."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]

ROUNDING = 2.5e-7  # totals this close count as equal: two roundings of a float32


class NotConverged(RuntimeError):
    """A solver stopped short of a certified answer. ``last`` holds its last iterate."""

    def __init__(self, message: str, last: Any = None) -> None:
        super().__init__(message)
        self.last = last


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
