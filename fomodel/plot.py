"""Pictures of a result. Each draws in `ax`, or in a new figure, and returns the axes."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from .checks import Floats, per_site
from .city import City
from .equilibrium import Equilibrium
from .transport.subproblem import Commute, mean_commutes

__all__ = ["COLOURS", "commuting", "convergence", "land_use", "overview", "pattern", "rent", "wage"]

#: The colour of each use of land, from Okabe and Ito's palette for colour-blind readers.
COLOURS = {"firms": "#D55E00", "mixed": "#F0E442", "households": "#56B4E9", "vacant": "#DDDDDD"}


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
    m = per_site("firms", firms, city.size)
    h = np.maximum(city.land - m, 0) if households is None else households
    h = per_site("households", h, city.size)
    ax = _axes(ax)
    if _is_line(city):
        _stack(ax, city, {"firms": m, "households": h, "vacant": np.maximum(city.land - m - h, 0)})
        uses = ["firms", "households", "vacant"]
    else:
        _map(ax, city, _blend(city.land, m, h))
        uses = list(COLOURS)
    if (city.land - m - h).max() <= 1e-6 * city.land.max():
        uses.remove("vacant")
    if legend:
        _legend(ax, uses)
    return ax


def land_use(eq: Equilibrium, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """Where firms and households are."""
    ax = pattern(eq.city, eq.firms, eq.households, ax, legend=legend)
    ax.set_title("Land use")
    return ax


def rent(result: Equilibrium | Commute, ax: Axes | None = None) -> Axes:
    """The rent at each site."""
    return _surface(_axes(ax), result.city, result.rent, "Rent", "$R$")


def wage(result: Equilibrium | Commute, ax: Axes | None = None) -> Axes:
    """The wage at each site."""
    return _surface(_axes(ax), result.city, result.wage, "Wage", "$W$")


def commuting(result: Equilibrium | Commute, ax: Axes | None = None) -> Axes:
    """The mean commute of each site's residents, and arrows for a sample of the trips."""
    city, trips = result.city, result.flows.tocoo()
    mean = mean_commutes(city, result.flows)
    ax = _surface(_axes(ax), city, mean, "Commuting", "mean commute", cmap="Blues", vmin=0)
    weight = trips.data * (trips.row != trips.col)
    if not _is_line(city) and weight.any():
        sample = np.unique(
            np.random.default_rng(0).choice(len(weight), 60, p=weight / weight.sum())
        )
        home = city.xy[trips.row[sample]]
        way = city.xy[trips.col[sample]] - home
        if city.periodic:
            way -= np.round(way / city._period) * city._period
        ax.quiver(*home.T, *way.T, angles="xy", scale_units="xy", scale=1, width=0.004, headwidth=5)
    return ax


def convergence(eq: Equilibrium, ax: Axes | None = None) -> Axes:
    """The Frank-Wolfe gap at each iterate, on a scale that is logarithmic but reaches zero."""
    ax, gap = _axes(ax), eq.history.gap
    floor = 10 ** np.floor(np.log10(1e-12 * (abs(eq.objective) or 1)))
    ax.set_yscale("symlog", linthresh=floor)
    ax.plot(gap, "o-", color="black", markersize=4, clip_on=False)
    ax.set(title="Convergence", xlabel="step", ylabel="Frank-Wolfe gap")
    ax.set_ylim(0, 10 * max(gap.max(), floor))
    ax.yaxis.get_major_locator().set_params(numticks=7)  # type: ignore[call-arg]
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return ax


def overview(eq: Equilibrium) -> Figure:
    """Land use, rent, wage, commuting and convergence in one new figure."""
    layout: Any = [["use", "rent", "wage"], ["use", "trips", "gap"]]
    figure, axes = plt.subplot_mosaic(
        layout, figsize=(12, 6), layout="constrained", width_ratios=[1.7, 1, 1]
    )
    panels: list[Any] = [land_use, rent, wage, commuting, convergence]
    for draw, ax in zip(panels, axes.values(), strict=True):
        draw(eq, ax)
    return figure


def _axes(ax: Axes | None) -> Axes:
    return plt.subplots(figsize=(5, 4.4), layout="constrained")[1] if ax is None else ax


def _legend(ax: Axes, uses: list[str]) -> None:
    ax.legend(
        handles=[Patch(facecolor=COLOURS[use], label=use) for use in uses],
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=3.6,
        ncols=4,
        frameon=False,
        fontsize="small",
        handlelength=1,
        handletextpad=0.4,
        columnspacing=1,
    )


def _is_line(city: City) -> bool:
    return city.shape is not None and 1 in city.shape


def _blend(land: Floats, firms: Floats, households: Floats) -> Floats:
    """An RGBA colour per site; sites without land are clear."""
    rgb = {use: np.array(to_rgb(colour)) for use, colour in COLOURS.items()}
    used = firms + households
    share = firms / np.where(used > 0, used, 1)
    even = np.clip(firms.sum() / (used.sum() or 1), 1e-9, 1 - 1e-9)
    ramp = np.array([rgb["households"], rgb["mixed"], rgb["firms"]])
    colour = np.column_stack([np.interp(share, [0, even, 1], channel) for channel in ramp.T])
    full = np.minimum(used / np.where(land > 0, land, 1), 1)[:, None]
    return np.column_stack([np.clip(full * colour + (1 - full) * rgb["vacant"], 0, 1), land > 0])


def _stack(ax: Axes, city: City, amounts: dict[str, Floats]) -> None:
    assert city.spacing
    edges, below = (np.arange(city.size + 1) - 0.5) * city.spacing, np.zeros(city.size)
    for use, amount in amounts.items():
        ax.stairs(below + amount, edges, baseline=below, fill=True, color=COLOURS[use], linewidth=0)
        below = below + amount
    ax.set(xlabel="x", ylabel="land per site", xlim=edges[[0, -1]], ylim=(0, below.max()))


def _map(ax: Axes, city: City, values: Floats, **style: Any) -> Any:
    """Colour each site by a number or by an RGBA row."""
    ax.set(xlabel="x", ylabel="y", aspect="equal")
    if city.shape is None or city.spacing is None:
        if np.isnan(city.xy).any():
            raise ValueError("a map needs positions; pass xy to City.matrix")
        x, y = city.xy.T
        return ax.scatter(x, y, c=values, s=min(80, 2e4 / city.size), linewidths=0, **style)
    (K1, K2), h = city.shape, city.spacing
    extent = (-h / 2, (K1 - 0.5) * h, -h / 2, (K2 - 0.5) * h)
    image = values.reshape(K2, K1, *values.shape[1:])
    return ax.imshow(image, origin="lower", extent=extent, interpolation="nearest", **style)


def _surface(ax: Axes, city: City, values: Floats, title: str, label: str, **style: Any) -> Axes:
    ax.set_title(title)
    if _is_line(city):
        ax.plot(city.xy.sum(axis=1), values, color="black")
        ax.set(xlabel="x", ylabel=label)
    else:
        drawn = _map(
            ax, city, np.where(city.land > 0, values, np.nan), **{"cmap": "viridis"} | style
        )
        ax.figure.colorbar(drawn, cax=ax.inset_axes((1.04, 0, 0.05, 1)), label=label)
    return ax
