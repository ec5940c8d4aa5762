"""Making arrays read-only, so that a result cannot drift from its certificate or its file."""

from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array

Value = TypeVar("Value")


def frozen(value: Value) -> Value:
    """This value, which if it is an array can no longer be written to."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, csr_array):
        value.sum_duplicates()  # SciPy would otherwise do this later, in place
        for part in value.data, value.indices, value.indptr:
            frozen(part)
    return value


class ReadOnly:
    """A frozen dataclass whose arrays are frozen too, and stay so in a copy or a pickle."""

    def __post_init__(self) -> None:
        self._set(**vars(self))

    def __setstate__(self, state: dict) -> None:
        self._set(**state)

    def _set(self, **values: object) -> None:
        """Give fields their values during construction, which a frozen dataclass's `=` forbids."""
        vars(self).update({name: frozen(value) for name, value in values.items()})
