"""What would change if...? Alter a model, solve it again from its equilibrium, and compare."""

import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats, Ints, floats, instance, number, per_site
from .city import MAX_MATRIX, City, _check_size, separation
from .equilibrium import Equilibrium
from .model import Model
from .progress import progress
from .solver import best_reply, finish, housed, step_for
from .transport.subproblem import distance_travelled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Comparison", "add_line", "cap_firms", "close_land", "compare"]


def add_line(model: Model, stations: ArrayLike, speed: float) -> Model:
    """The model with a two-way line, straight from each station to the next.

    Anyone may travel to a station as before, ride, and travel on. That serves firms meeting one
    another as well as commuters. The new city is a matrix, so it may have up to 10,000 sites.

    Args:
        model: The model. Its city must have positions.
        stations: Site numbers, in order along the line.
        speed: Distance covered per unit of T. Where T is a distance, 3 is three times as fast
            as other travel; where T is in minutes and positions in km, 1 is 60 km/h.
    """
    instance("model", model, Model)
    city, speed = model.city, number("speed", speed)
    stops = _sites("stations", stations, city)
    if len(np.unique(stops)) < 2:
        raise ValueError("a line needs at least two different stations")
    if np.isnan(city.xy).any():
        raise ValueError("a line needs positions to measure its length; pass xy to City.matrix")
    _check_size(city.size, MAX_MATRIX)

    legs = separation(city.xy[stops[:-1]], city.xy[stops[1:]], city._period) / speed
    along = np.append(0, np.cumsum(legs))
    ride = np.where(stops[:, None] == stops, np.inf, np.abs(along[:, None] - along))
    sites = np.arange(city.size)
    T = city.distance(sites[:, None], sites)
    change = np.where(stops[:, None] == stops, 0, T[np.ix_(stops, stops)])
    for _ in range(len(stops).bit_length()):  # a trip may leave the line and join it again
        ride = np.minimum(ride, _chain(_chain(ride, change), ride))
    T = np.minimum(T, _chain(_chain(T[:, stops], ride), T[stops]))
    with warnings.catch_warnings(action="ignore"):  # any zeros were there before
        faster = City.matrix(T, city.land, xy=city.xy, names=city.names)
    return Model(faster, model.t, model.tau, model.L, model.M, cap=model.cap)


def close_land(model: Model, sites: ArrayLike, share: ArrayLike = 1) -> Model:
    """The model with land taken out of use. Trips still cross it, and M stays the same.

    Args:
        model: The model. It needs land to spare.
        sites: Site numbers, or a mask.
        share: How much of their land goes: one number, or one for each of `sites`.
    """
    instance("model", model, Model)
    closed, land = _sites("sites", sites, model.city), model.city.land.copy()
    share = per_site("share", share, len(closed), scalar=True)
    if share.max() > 1:
        raise ValueError(f"share must be from 0 to 1; got {share.max():g}")
    land[closed] *= 1 - share
    return Model(
        replace(model.city, land=land), model.t, model.tau, model.L, model.M, cap=model.cap
    )


def cap_firms(model: Model, sites: ArrayLike, cap: ArrayLike) -> Model:
    """The model with a limit on firms at some sites. Earlier limits stay.

    Args:
        model: The model.
        sites: Site numbers, or a mask.
        cap: The most firms at each: one number, or one for each of `sites`.
    """
    instance("model", model, Model)
    capped, room = _sites("sites", sites, model.city), model._room.copy()
    np.minimum.at(room, capped, per_site("cap", cap, len(capped), scalar=True))
    return Model(model.city, model.t, model.tau, model.L, model.M, cap=room)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Two equilibria of one city. Printing it shows :attr:`totals`.

    Attributes:
        before: The baseline.
        after: Where the changed model settles from there.
    """

    before: Equilibrium
    after: Equilibrium

    @property
    def totals(self) -> dict[str, tuple[float, float]]:
        """Before and after: mean commute, commuting cost, interaction, rents and total surplus.

        Interaction is m'Dm, and the surplus is that less the commuting cost: all that firms,
        households and landlords have to share. Rents count from the cheapest land.
        """
        before, after = _totals(self.before), _totals(self.after)
        return {name: (before[name], after[name]) for name in before}

    @property
    def change(self) -> dict[str, Floats]:
        """After less before at each site: firms, households, rent and wage."""
        names = "firms", "households", "rent", "wage"
        return {name: getattr(self.after, name) - getattr(self.before, name) for name in names}

    def plot(self, zones: Any = None) -> "Figure":
        """Maps of the four changes, on the outlines of `zones` if given."""
        from . import plot

        figure, axes = plot.plt.subplots(2, 2, figsize=(10, 8), layout="constrained")
        for ax, (name, values) in zip(axes.flat, self.change.items(), strict=True):
            limit = np.abs(values[self.before.city.land > 0]).max() or 1
            style = {"cmap": "PRGn", "vmin": -limit, "vmax": limit}
            if zones is None:
                plot._surface(ax, self.before.city, values, "", "change", **style)
            else:
                zones.plot(values, ax, label="change", **style)
            ax.set_title(name.capitalize())
        return figure

    def __repr__(self) -> str:
        lines = [f"{'':<15}{'before':>12}{'after':>12}{'change':>9}"]
        for name, (old, new) in self.totals.items():
            relative = f"{round((new - old) / abs(old), 4) + 0:+.2%}" if old else ""
            lines.append(f"{name:<15}{old:>12.5g}{new:>12.5g}{relative:>9}")
        return "\n".join(lines)


def compare(baseline: Equilibrium, model: Model) -> Comparison:
    """Solve a changed model, starting from the baseline's firms.

    If they can no longer stay where they are, the start is the best reply to where they were.
    """
    instance("baseline", baseline, Equilibrium)
    instance("model", model, Model)
    if model.city.size != baseline.city.size:
        raise ValueError(
            f"the baseline has {baseline.city.size} sites and the model {model.city.size}; "
            "make the model from baseline.model"
        )
    with progress("Solving", "steps"):
        step = step_for(model)
        try:
            here = housed(model, model._feasible(baseline.firms))
        except ValueError:
            here = best_reply(model, baseline.firms, step)
        return Comparison(baseline, finish(model, here, step))


def _totals(eq: Equilibrium) -> dict[str, float]:
    model, distance = eq.model, distance_travelled(eq.city, eq.flows)
    interaction = float(eq.firms @ model.access(eq.firms))
    return {
        "mean commute": distance / (model.L * model.M),
        "commuting cost": model.t * distance,
        "interaction": interaction,
        "rents": float(eq.rent @ eq.city.land),
        "total surplus": interaction - model.t * distance,
    }


def _chain(first: Floats, second: Floats) -> Floats:
    """The cheapest way to follow a leg of the first table by one of the second."""
    total = np.full((len(first), second.shape[1]), np.inf)
    for k in range(len(second)):
        np.minimum(total, first[:, k, None] + second[k], out=total)
    return total


def _sites(name: str, sites: ArrayLike, city: City) -> Ints:
    if np.asarray(sites).dtype == bool and np.shape(sites) == (city.size,):
        sites = np.flatnonzero(sites)
    numbers = np.atleast_1d(floats(name, sites))
    valid = np.isin(numbers, np.arange(city.size)).all() and np.asarray(sites).dtype != bool
    if numbers.ndim != 1 or len(numbers) == 0 or not valid:
        raise ValueError(
            f"{name} must hold at least one site: numbers from 0 to {city.size - 1}, or a mask "
            "with an entry per site"
        )
    return numbers.astype(int)
