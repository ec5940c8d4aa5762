"""Find an equilibrium.

The defaults are Shimizu and Nagae's example; with --zones, its t and tau are converted to the size
of that city.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import City, LogitModel, Model, measure, solve
from ..space.within import Within
from .advice import flag
from .inputs import ALL, read_places
from .output import outputs, save_figure, show

if TYPE_CHECKING:
    from ..geo import Zones

SIDE, T, TAU = 100, 1e-4, 1.0  # the paper's example


class Setting(NamedTuple):
    """A city, the default t and tau for it, and any zones that it came from, with their account."""

    city: City
    t: float
    tau: float
    zones: "Zones | None"
    rows: dict[str, Any]


def add_flags(command: argparse.ArgumentParser) -> None:
    where = command.add_mutually_exclusive_group()
    where.add_argument("--grid", type=grid, metavar="N[xN]", help="sites along each side (100)")
    where.add_argument("--zones", type=Path, metavar="FILE", help="a table or shapes of zones")
    add = command.add_argument
    add("--bounded", action="store_true", help="do not join the grid's opposite edges")
    add("--t", type=float, help="cost of commuting a unit of distance (1e-4)")
    add("--tau", type=float, help="decay of interaction with distance (1)")
    add("--L", type=float, default=3, help="workers per firm (3)")
    add("--M", type=float, help="number of firms (as many as fill the land)")
    add("--theta-f", type=float, help="how alike firms are; with --theta-h, the logit model")
    add("--theta-h", type=float, help="how alike households are")
    add("--seed", type=int, default=0, help="chooses the random start (0)")


def grid(text: str) -> int | tuple[int, int]:
    first, cross, second = text.lower().partition("x")
    return (int(first), int(second)) if cross else int(first)


def run(options: argparse.Namespace) -> None:
    if (options.theta_f is None) != (options.theta_h is None):
        raise ValueError("give both --theta-f and --theta-h for the logit model, or neither")
    setting = _on_zones(options) if options.zones else _on_grid(options)
    city, zones = setting.city, setting.zones
    model = _model(setting, options)
    names = ["equilibrium.npz"]
    if not np.isnan(city.xy).any():
        names.append("city.png")
    if zones:
        names.append("zones.csv")
    paths = {path.name: path for path in outputs(options, *names)}

    eq = solve(model, seed=options.seed)
    parameters = f"t = {model.t:g}, tau = {model.tau:g}, L = {model.L:g}, M = {model.M:g}"
    if options.theta_f is not None:
        parameters += f", theta_f = {options.theta_f:g}, theta_h = {options.theta_h:g}"
    rows = {
        "city": city,
        "parameters": parameters,
        "objective Z": f"{eq.objective:.6g}",
        "mean commute": f"{measure(eq).mean_commute:.6g}",
        "highest rent": f"{eq.rent[city.land > 0].max():.6g}",
        "largest violation": f"{eq.certificate.worst:.1e}",
    }
    show(setting.rows | rows)
    if paths:
        eq.save(paths["equilibrium.npz"])
        if "city.png" in paths:
            save_figure(eq.plot, paths["city.png"])
        if zones:
            zones.write(eq, paths["zones.csv"])
        print("wrote", *paths.values())


def _on_grid(options: argparse.Namespace) -> Setting:
    for name in ALL:
        if getattr(options, name):
            raise ValueError(f"{flag(name)} needs --zones")
    city = City.grid(SIDE if options.grid is None else options.grid, not options.bounded)
    return Setting(city, T, TAU, None, {})


def _on_zones(options: argparse.Namespace) -> Setting:
    if options.bounded:
        raise ValueError("--bounded is for a grid; leave it out with --zones")
    if people := Within.of(options.within).people:
        raise ValueError(f"--within {people} is for observed commuters; use it with commute or fit")
    zones, city, _, rows, _ = read_places(options, "zero", None)
    side = city.space.diameter * 2**0.5  # of a torus with the same longest trip
    return Setting(city, T * city.land.sum() / side, TAU / side, zones, rows)


def _model(setting: Setting, options: argparse.Namespace) -> Model | LogitModel:
    t = setting.t if options.t is None else options.t
    tau = setting.tau if options.tau is None else options.tau
    shared = setting.city, t, tau, options.L, options.M
    if options.theta_f is None:
        return Model(*shared)
    return LogitModel(*shared, options.theta_f, options.theta_h)
