"""Compiling with numba, and caching the result where that is safe and possible."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit
from numba.extending import register_jitable

# Numba renews a function's cache only when its own file changes, though the code holds copies of
# functions and constants from other files. So every name in the cache carries a digest of the
# lowest layers of the package, which hold all the kernels and all that they import.
LAYERS = "transport/[!.]*.py", "neighbours.py", "space/[!.]*.py", "support/[!.]*.py"
SOURCES = sorted(path for layer in LAYERS for path in Path(__file__).parents[1].glob(layer))
DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in SOURCES)).hexdigest()[:12]


def compiler(**options: Any) -> Any:
    """A decorator, like `numba.njit` with these options."""

    def decorate(function: Callable) -> Any:
        function.__qualname__ += f"_{DIGEST}"
        try:
            return njit(cache=bool(SOURCES), **options)(function)  # a zip file has no SOURCES
        except RuntimeError:  # there is nowhere to write, so each process compiles
            return njit(**options)(function)

    return decorate


def inlined(**options: Any) -> Any:
    """A decorator for part of a kernel. From Python, the function stays as it is.

    Passing a tuple of arrays costs more than a small function does, so the call is compiled away.
    """
    return register_jitable(forceinline=True, _nrt=False, **options)
