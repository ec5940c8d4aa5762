"""How well a fit reproduces the lengths of observed trips."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ..space.city import City
from ..support.checks import Floats
from .drawing import axes_or_new

BINS = 20
SHOWN = 0.995  # of the trips; the last bin also holds the rest, so that one outlier sets no scale
FINE_BINS = 1000  # for finding where that share ends


class Fit(Protocol):
    """A `Baseline`."""

    @property
    def city(self) -> City: ...

    def trip_counter(self, flows: ArrayLike, within: str | None) -> Callable[[Floats], Floats]:
        """From the edges of bins, to the observed and the fitted share of trips in each."""


def trip_lengths(
    baseline: Fit,
    flows: ArrayLike,
    ax: Axes | None = None,
    *,
    within: str | None = None,
    unit: str = "the unit of the costs",
) -> Axes:
    """The share of commuters at each cost of travel, as observed in `flows` and as fitted.

    `baseline` is from `fomodel.fit`. The fitted flows have its decay and the observed ones' totals.
    The fit matches only their means, so the shapes test its form. `within` is as for the fit.
    """
    if not hasattr(baseline, "trip_counter"):
        raise ValueError(f"baseline must be a fomodel.Baseline; got {type(baseline).__name__}")
    shares = baseline.trip_counter(flows, within)
    fine = baseline.city.space.diameter * np.append(0, np.geomspace(1e-8, 1, FINE_BINS))
    covered = shares(fine).cumsum(axis=1).min(axis=0)
    longest = fine[1 + np.argmax(covered >= SHOWN)]
    edges = np.asarray(MaxNLocator(BINS).tick_values(0, longest))
    seen, fitted = 100 * shares(edges)

    ax = axes_or_new(ax)
    ax.stairs(seen, edges, fill=True, color="0.8", label="observed")
    ax.stairs(fitted, edges, color="black", linewidth=1.5, label="fitted")
    ax.set(title="Trip lengths", xlim=edges[[0, -1]], ylabel="% of commuters")
    ax.set_xlabel(f"trip, in {unit}\n(the last bar includes longer ones)")
    ax.legend(frameon=False)
    return ax
