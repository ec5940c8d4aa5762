"""Pictures of a result. Each draws in `ax`, or in a new figure, and returns the axes.

A ``Result`` is an `Equilibrium` or a `Commute`, and a ``Solved`` city is an `Equilibrium`.
"""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ..result import Result, Solved, mean_commutes
from ..space.city import City
from ..support.values import per_site
from .drawing import (
    COLOURS,
    axes_or_new,
    blend,
    draw_arrows,
    draw_legend,
    draw_map,
    draw_stack,
    draw_surface,
    draw_traffic,
    is_line,
    shown_once,
)
from .trips import trip_lengths

__all__ = [
    "COLOURS",
    "commuting",
    "convergence",
    "land_use",
    "overview",
    "pattern",
    "rent",
    "trip_lengths",
    "wage",
]

TRACE = 1e-6  # less vacant land than this share of a site is left out of the legend
LEAST_GAP = 1e-12  # a relative gap below this is rounding, so the scale is linear there


def pattern(
    city: City,
    firms: ArrayLike,
    households: ArrayLike | None = None,
    ax: Axes | None = None,
    *,
    legend: bool = True,
) -> Axes:
    """Land use for any pattern of firms. By default, households take the rest of the land.

    A site is fully "mixed" when it has the whole city's ratio of firms to households.
    """
    m = per_site("firms", firms, city.size, city.names)
    h = np.maximum(city.land - m, 0) if households is None else households
    h = per_site("households", h, city.size, city.names)
    ax = axes_or_new(ax)
    if is_line(city):
        draw_stack(ax, city, m, h)
    else:
        draw_map(ax, city, blend(city.land, m, h))
    uses = list(COLOURS)
    if (city.land - m - h).max() <= TRACE * city.land.max():
        uses.remove("vacant")
    if legend:
        draw_legend(ax, uses)
    return ax


def land_use(eq: Solved, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """Where firms and households are."""
    ax = pattern(eq.city, eq.firms, eq.households, ax, legend=legend)
    ax.set_title("Land use")
    return ax


def rent(result: Result, ax: Axes | None = None) -> Axes:
    """The rent at each site."""
    return draw_surface(axes_or_new(ax), result.city, result.paid()[0], "Rent", "$R$")


def wage(result: Result, ax: Axes | None = None) -> Axes:
    """The wage at each site."""
    return draw_surface(axes_or_new(ax), result.city, result.paid()[1], "Wage", "$W$")


def commuting(result: Result, ax: Axes | None = None) -> Axes:
    """The mean commute of each site's residents; in the exact model, with arrows for some trips.

    On a line, the exact model leaves open who takes which job. There the picture shows instead
    how many commuters pass each point.
    """
    ax, city, trips = axes_or_new(ax), result.city, result.trips()
    if trips is not None and is_line(city):
        return draw_traffic(ax, city, trips)
    draw_surface(ax, city, mean_commutes(result), "Commuting", "mean commute", cmap="Blues", vmin=0)
    if trips is not None:
        draw_arrows(ax, city, trips)
    return ax


def convergence(eq: Solved, ax: Axes | None = None) -> Axes:
    """The gap at each iterate, on a scale that is logarithmic but reaches zero."""
    ax, gap = axes_or_new(ax), eq.history.gap
    floor = 10 ** np.floor(np.log10(LEAST_GAP * eq.gap_scale))
    ax.set_yscale("symlog", linthresh=floor)
    ax.plot(gap, "o-", color="black", markersize=4, clip_on=False)
    ax.set(title="Convergence", xlabel="step", ylabel=eq.gap_name)
    ax.set_ylim(0, 10 * max(gap.max(), floor))
    ax.yaxis.get_major_locator().set_params(numticks=7)  # type: ignore[call-arg]
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return ax


def overview(eq: Solved) -> Figure:
    """Land use, rent, wage, commuting and convergence in one new figure."""
    layout: Any = [["use", "rent", "wage"], ["use", "trips", "gap"]]
    figure, axes = plt.subplot_mosaic(
        layout, figsize=(12, 6), layout="constrained", width_ratios=[1.7, 1, 1]
    )
    panels: list[Any] = [land_use, rent, wage, commuting, convergence]
    for draw, ax in zip(panels, axes.values(), strict=True):
        draw(eq, ax)
    return shown_once(figure)
