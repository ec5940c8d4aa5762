"""Sharing work out among threads. NumPy and our compiled code release the GIL while they run."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

import numpy as np
from loky import cpu_count  # which knows of a container's quota, as numba does not
from numba import config

Part = TypeVar("Part")
Outcome = TypeVar("Outcome")

MAX_THREADS = 8  # the work that is shared out is only part of a solve, so more would gain little
CORES: int = min(vars(config)["NUMBA_NUM_THREADS"], cpu_count(), MAX_THREADS)
threads = ContextVar("threads", default=CORES)  # a sweep's workers set it to one


def each(work: Callable[[Part], Outcome], parts: Sequence[Part]) -> list[Outcome]:
    """Do the parts, on several threads if there are enough to pay for them. Keeps their order."""
    if (workers := min(threads.get(), len(parts) // 2)) < 2:
        return list(map(work, parts))
    on_error = np.geterr()  # which a new thread would not inherit
    with ThreadPoolExecutor(workers, initializer=lambda: np.seterr(**on_error)) as pool:
        return list(pool.map(work, parts))
