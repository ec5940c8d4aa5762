"""Ways for interaction to decay other than exp(-tau T). Used in book/line.ipynb."""

from collections.abc import Callable

import numpy as np

from ..support.checks import Floats, one_of
from .city import City
from .kinds import Map, times

Kernel = str | Callable[[Floats], Floats]
NAMES = "exponential", "linear"
LARGEST = 1e150  # a larger gain from interaction would overflow when it is squared


def require_kernel(kernel: Kernel, city: City) -> None:
    if callable(kernel):
        return
    one_of("unless it is a function, kernel", kernel, NAMES)
    if kernel != "linear" or city.costs is None:
        return
    missing = city.costs == np.inf
    np.fill_diagonal(missing, False)
    if missing.any():
        home, work = np.unravel_index(missing.argmax(), missing.shape)
        raise ValueError(
            f"there is no route from {city.name(home)} to {city.name(work)}, so the linear kernel "
            "1 - tau T would be minus infinity; give every pair a cost, or use a kernel with a "
            "floor, such as lambda x: np.maximum(1 - x, 0)"
        )


def gain_at(kernel: Kernel, tau: float, city: City) -> Map:
    """The map from distances T to gains d, for the linear kernel or a function, with its checks."""
    largest = LARGEST / city.land.sum()

    def gain(T: Floats) -> Floats:
        if city.shape:  # an FFT pads a bounded grid with distances that no pair of sites has
            T = np.minimum(T, city.space.diameter)
        with np.errstate(all="ignore"):
            d = _checked(kernel, times(tau, T)) if callable(kernel) else 1 - tau * T
        if (size := max(d.max(initial=0), -d.min(initial=0))) > largest:
            raise ValueError(
                f"the kernel's values reach {size:.3g} in size, so their sums would overflow; "
                "lower tau, or divide both the kernel and t by the same large number"
            )
        return d

    return gain


def _checked(kernel: Callable[[Floats], Floats], x: Floats) -> Floats:
    wanted = "kernel must map a NumPy array of tau T to an array of real numbers of the same shape"
    try:
        d = np.asarray(kernel(x.copy()))
    except (TypeError, ValueError, ArithmeticError) as error:
        raise ValueError(f"{wanted}, as lambda x: np.exp(-x) does; it raised: {error}") from error
    if d.shape != x.shape or d.dtype.kind not in "biuf":
        raise ValueError(f"{wanted}; for the shape {x.shape} it gave {d.dtype}, shaped {d.shape}")
    if (wrong := ~np.isfinite(d)).any():
        at = x[wrong][0]
        where = f"tau T = {at:g}" if at < np.inf else "a missing route, where tau T = inf"
        raise ValueError(
            f"kernel gave {d[wrong][0]} at {where}; make it return a finite number there"
        )
    return d.astype(float, copy=False)
