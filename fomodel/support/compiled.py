"""Compiling with numba, and caching the result where that is safe and possible."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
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
            return _mending(njit(cache=bool(SOURCES), **options)(function))
        except RuntimeError:  # there is nowhere to write, so each process compiles
            return njit(**options)(function)

    return decorate


def _mending(kernel: Any) -> Any:
    """Make a kernel compile again if its cache is damaged, and clear away what older code left."""
    cache = getattr(kernel, "_cache", None)  # numba has no public way, and no cache if disabled
    if cache is None:
        return kernel
    load, module = cache.load_overload, Path(kernel.py_func.__code__.co_filename).stem

    def load_or_forget(*arguments: Any) -> Any:
        for path in Path(cache.cache_path).glob(f"{module}.*.nb[ci]"):
            if DIGEST not in path.name:
                with suppress(OSError):  # another process may have got there first
                    path.unlink()
        try:
            return load(*arguments)
        except Exception:  # unpickling damaged bytes can raise almost anything
            cache.flush()
            return None

    cache.load_overload = load_or_forget
    return kernel


def inlined(**options: Any) -> Any:
    """A decorator for part of a kernel. From Python, the function stays as it is.

    Passing a tuple of arrays costs more than a small function does, so the call is compiled away.
    """
    return register_jitable(forceinline=True, _nrt=False, **options)
