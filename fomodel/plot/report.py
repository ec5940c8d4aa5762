"""Maps for a report: a fitted city, and what a change does to it.

Each has its unit, and a scale that a few outliers do not set. They are drawn on `geo.Zones` if
given, and otherwise on the city's own sites.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ..result import Layer, Result, mean_commutes
from ..space.city import City
from ..space.cost_change import largest_changes
from ..support.checks import Floats, Ints
from .drawing import draw_surface, is_line, shown_once

WITHIN_SCALE = 0.98  # of the sites; the rest take the colour at its end
SMALLEST_SCALE = 1e-6  # so that rounding does not show as a pattern
STRIKING = 0.25  # of the scale; a close-up keeps every site that changes by more
CLOSE_UP = 0.5  # of the city's width; a change that spans less is shown in close-up
NAMED = 3  # sites on each map
NEGLIGIBLE = 0.1  # of the median size; so small a site is not named, however much it changes
MARKED = 30  # the most sites to mark as those where costs changed
LONGEST_NAME = 40
NO_VALUE, MARK = "0.8", "#D55E00"
WIDTH = 10  # inches
CALLOUTS = (-22, 22), (24, 14), (6, -26)  # in points from the site, so that neighbours' do not meet
# A colour bar ends in an arrow where values lie (below, above) its scale.
ARROWS = {(0, 0): "neither", (1, 0): "min", (0, 1): "max", (1, 1): "both"}


def baseline_maps(base: Result, zones: Any, cost_unit: str) -> Figure:
    """The density of jobs and of residents, wages, and the mean commute."""
    canvas = Canvas(base.city, zones)
    area = canvas.zones.shapes.area.to_numpy()
    per = f"per {zones.unit}²" if zones.unit else "per square unit of x and y"
    if canvas.patches:
        per += ", as drawn"
    counts = {"Jobs": base.amounts()["jobs"], "Residents who work": base.households}
    for ax, (title, count) in zip(canvas.axes, counts.items(), strict=False):
        density = np.divide(count, area, out=np.full(len(area), np.nan), where=count * area > 0)
        canvas.draw(ax, title, density, per, _scale(density, LogNorm), "YlOrBr")
    wage, trip = 100 * base.paid()[1], mean_commutes(base)
    canvas.draw(canvas.axes[2], "Fitted wage", wage, "% of the mean wage", _scale(wage), "viridis")
    title = "Mean commute of residents"
    canvas.draw(canvas.axes[3], title, trip, f"in {cost_unit}", _scale(trip), "Blues")
    return canvas.finished()


def change_maps(city: City, changed: City, layers: dict[str, Layer], zones: Any) -> Figure:
    """The four layers, with marks where the changed city's costs differ most."""
    marked = _where_costs_changed(city, changed)
    values = {title: np.where(city.land > 0, each.values, np.nan) for title, each in layers.items()}
    scales = {title: _scale_about_zero(values[title]) for title in layers}
    striking = [np.abs(scales[title](values[title]) - 0.5) > STRIKING / 2 for title in layers]
    shown = np.union1d(marked, np.flatnonzero(np.any(striking, axis=0)))
    canvas = Canvas(city, zones, shown)
    for ax, (title, layer) in zip(canvas.axes, layers.items(), strict=True):
        canvas.draw(ax, title, values[title], layer.label, scales[title], "PRGn")
        canvas.mark(ax, marked)
        canvas.name(ax, _changed_most(values[title], layer.size), values[title], layer.suffix)
    return canvas.finished()


def _scale(values: Floats, kind: type[Normalize] = Normalize) -> Normalize:
    low, high = np.nanquantile(values, [1 - WITHIN_SCALE, WITHIN_SCALE], method="nearest")
    margin = SMALLEST_SCALE * (abs(high) or 1) if np.isclose(low, high) else 0
    return kind(low - margin, high + margin)


def _scale_about_zero(values: Floats) -> Normalize:
    sizes = np.abs(values[np.isfinite(values)])
    sizes = sizes[sizes > SMALLEST_SCALE * sizes.max(initial=0)]
    # Rounding down leaves out the largest even among few sites, unless it is near the others.
    usual = np.quantile(sizes, WITHIN_SCALE, method="lower") if len(sizes) else 0.0
    largest = sizes.max(initial=0)
    outlier = largest > 2 * usual and len(sizes) > NAMED  # among fewer, none is usual
    limit = max(usual if outlier else largest, SMALLEST_SCALE)
    return Normalize(-limit, limit)


def _where_costs_changed(old: City, new: City) -> Ints:
    """The sites with at least half the largest change; none, if no few stand out."""
    in_costs = np.zeros(old.size) if new.has_costs_of(old) else largest_changes(old, new)
    sites = np.flatnonzero(in_costs > in_costs.max() / 2)
    if len(sites) <= MARKED:
        return sites
    cut = np.sort(in_costs)[-MARKED - 1]
    return np.flatnonzero(in_costs > cut * (1 + SMALLEST_SCALE))


def _changed_most(values: Floats, size: Floats) -> Ints:
    counts = size >= NEGLIGIBLE * np.median(size[size > 0])
    change = np.where(counts, np.nan_to_num(np.abs(values)), 0)
    sites = np.argsort(-change, kind="stable")[:NAMED]
    return sites[change[sites] > SMALLEST_SCALE]


def _close_up(xy: Floats, sites: Ints) -> Floats | None:
    """The corners of a window round these sites, or None if they span much of the city."""
    whole = np.ptp(xy, axis=0).max()
    if len(sites) < 2 or not 0 < np.ptp(xy[sites], axis=0).max() < CLOSE_UP * whole:
        return None
    low, high = xy[sites].min(axis=0), xy[sites].max(axis=0)
    margin = max((high - low).max() / 4, whole / 20)
    return np.array([low - margin, high + margin])


class Canvas:
    """Four maps of one city, and the key to whatever they hold besides colours."""

    def __init__(self, city: City, zones: Any, shown: Ints | None = None) -> None:
        self.city, self.patches = city, False
        self.zones: Any = None
        self.xy, self.key = city.xy, dict[str, Any]()
        if zones is not None:
            self.zones, self.xy = zones.outlines(), zones.xy
            self.patches = self.zones is not zones
        elif np.isnan(city.xy).any():
            raise ValueError("a map needs positions; pass xy to City.matrix")
        self.flat = zones is None and is_line(city)
        self.window = None if zones is None or shown is None else _close_up(self.xy, shown)
        width, height = np.ptp(self.xy if self.window is None else self.window, axis=0)
        shape = 0.6 if self.flat else np.clip(height / (width or 1), 0.4, 1.3)
        size = WIDTH, 0.7 * WIDTH * shape + 3.4  # and room for the text under each map
        self.figure, axes = plt.subplots(2, 2, figsize=size, layout="constrained")
        self.axes = list(axes.flat)

    def draw(
        self, ax: Axes, title: str, values: Floats, label: str, scale: Normalize, colours: str
    ) -> None:
        if self.zones is None:
            draw_surface(ax, self.city, values, title, label, norm=scale, cmap=colours)
            return
        low, high = np.array([scale.vmin, scale.vmax])
        beyond = int(np.any(values < low)), int(np.any(values > high))
        bar: dict[str, Any] = {"extend": ARROWS[beyond]}
        if isinstance(scale, LogNorm):
            wide = float(scale.vmax or 1) > 100 * float(scale.vmin or 1)
            bar["ticks"] = LogLocator(subs=[1] if wide else [1, 2, 5])
            bar["format"] = StrMethodFormatter("{x:,g}")
        style = {"edgecolor": "0.45", "linewidth": 0.15, "antialiased": True}
        if np.isnan(values).any():
            style["missing_kwds"] = {"facecolor": NO_VALUE, "edgecolor": "0.45"}
            self.key["nobody there"] = Patch(facecolor=NO_VALUE)
        self.zones.plot(values, ax, label, norm=scale, cmap=colours, legend_kwds=bar, **style)
        for colour_bar in ax.child_axes:
            colour_bar.yaxis.set_minor_formatter(NullFormatter())
        ax.set_title(title)
        if self.window is not None:
            ax.set(title=f"{title} (close-up)", xlim=self.window[:, 0], ylim=self.window[:, 1])

    def mark(self, ax: Axes, sites: Ints) -> None:
        if len(sites) and not self.flat:
            dot: Any = {"marker": "o", "markersize": 2.5, "markeredgewidth": 0, "color": MARK}
            ax.plot(*self.xy[sites].T, linestyle="", **dot)
            self.key["where travel costs change most"] = Line2D([], [], linestyle="", **dot)

    def name(self, ax: Axes, sites: Ints, values: Floats, suffix: str) -> None:
        """Number these sites on the map, and list them under it."""
        if not len(sites) or self.flat:
            return
        lines, halo = [], [withStroke(linewidth=2.5, foreground="white")]
        for rank, site in enumerate(sites, 1):
            ax.annotate(
                str(rank),
                self.xy[site],
                CALLOUTS[rank - 1],
                textcoords="offset points",
                ha="center",
                va="center",
                weight="bold",
                path_effects=halo,
                arrowprops={"arrowstyle": "-", "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0},
            )
            lines.append(f"{rank}  {self._label(site)}: {values[site]:+.3g}{suffix}")
        # Names are text, whatever dollar signs they hold.
        under: Any = {"xycoords": ("axes fraction", ax.xaxis.label), "textcoords": "offset points"}
        ax.annotate("\n".join(lines), (0, 0), (0, -4), va="top", parse_math=False, **under)

    def _label(self, site: int) -> str:
        """The zone's name, or failing that its id or its row, in letters that the font has."""
        if self.zones is None:
            options = [self.city.name(site), f"site {site}"]
        else:
            options = [self.zones.labels[site], self.zones.ids[site], f"the zone in row {site + 1}"]
        letters = get_font(findfont(FontProperties())).get_charmap()
        text = next(text for text in options if all(ord(letter) in letters for letter in text))
        return text if len(text) <= LONGEST_NAME else text[: LONGEST_NAME - 1] + "…"

    def finished(self) -> Figure:
        if self.patches:
            self.key["each zone is drawn as the land nearest its point"] = Patch(
                facecolor="white", edgecolor="0.45"
            )
        if self.key:
            handles, labels = list(self.key.values()), list(self.key)
            self.figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
        return shown_once(self.figure)
