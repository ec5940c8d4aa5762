"""The arrays of a saved file. Each kind of result lists its own, and the manual lists them all."""

from collections.abc import Mapping
from typing import Any

import numpy as np

FORMAT = 5

Arrays = Mapping[str, Any]


def finite(arrays: Arrays, name: str, shape: tuple[int, ...] = ()) -> Any:
    """An array that must be finite and of this shape; with no shape, a number."""
    if arrays[name].shape != shape or not np.isfinite(arrays[name]).all():
        raise ValueError(f"{name} is not a finite array of shape {shape}")
    return arrays[name].astype(float) if shape else float(arrays[name])


def present(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The values that are not None, under names with this prefix."""
    return {prefix + name: value for name, value in values.items() if value is not None}
