"""The ``fomodel`` command."""

import argparse
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from . import City, Model, NotConverged, commute, measure, solve
from .files import atomic

COLUMNS = "id", "x", "y", "lon", "lat", "land", "jobs", "residents"
READING = "crs", "layer", "encoding", "decimal"
PAIRS = "origin", "destination", "cost", "flow"


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="fomodel", description="The Fujita-Ogawa model of how cities form.", allow_abbrev=False
    )
    commands = top.add_subparsers(dest="command", required=True)

    solver = commands.add_parser(
        "solve",
        help="find an equilibrium",
        description="Find an equilibrium. The defaults are Shimizu and Nagae's example; with "
        "--zones, its t and tau are converted to the size of that city.",
        allow_abbrev=False,
    )
    solver.set_defaults(run=run_solve)
    where = solver.add_mutually_exclusive_group()
    where.add_argument("--grid", type=grid, metavar="N[xN]", help="sites along each side (100)")
    where.add_argument("--zones", type=Path, metavar="FILE", help="a table or shapes of zones")
    add = solver.add_argument
    add("--bounded", action="store_true", help="do not join the grid's opposite edges")
    add("--t", type=float, help="cost of commuting a unit of distance (1e-4)")
    add("--tau", type=float, help="decay of interaction with distance (1)")
    add("--L", type=float, default=3, help="workers per firm (3)")
    add("--M", type=float, help="number of firms (as many as fill the land)")
    add("--seed", type=int, default=0, help="chooses the random start (0)")

    commuter = commands.add_parser(
        "commute",
        help="find the least possible mean commute",
        description="Fill the zones' jobs from their residents with the least travel.",
        allow_abbrev=False,
    )
    commuter.set_defaults(run=run_commute)
    commuter.add_argument("zones", type=Path, help="a table or shapes of zones")
    commuter.add_argument("--flows", type=Path, metavar="FILE", help="observed commuters, by pair")

    for command in solver, commuter:
        command.add_argument("--out", type=Path, metavar="DIR", help="write the results here")
        command.add_argument("--force", action="store_true", help="replace files that exist")
        group = command.add_argument_group("zones")
        add, travel = group.add_argument, group.add_mutually_exclusive_group().add_argument
        travel("--costs", type=Path, metavar="FILE", help="travel costs, by pair of zones")
        travel("--over-land", action="store_true", help="travel only within the polygons")
        add("--cells", type=float, metavar="SIZE", help="cut the polygons into squares")
        add("--crs", help="the coordinate system, such as EPSG:27700, if the file names none")
        add("--layer", help="the layer, in a file with several")
        add("--encoding", help="the text's encoding, if it cannot be told")
        add("--decimal", choices=[".", ","], help="the decimal mark, if it cannot be told")
        add = command.add_argument_group("headings, where they are not the usual ones").add_argument
        for role in COLUMNS + PAIRS:
            add(f"--{role}", metavar="NAME")
    return top


def grid(text: str) -> int | tuple[int, int]:
    first, cross, second = text.lower().partition("x")
    return (int(first), int(second)) if cross else int(first)


def outputs(options: argparse.Namespace, *names: str) -> list[Path]:
    """The files to write, checked before any long work."""
    if options.out is None:
        return []
    options.out.mkdir(parents=True, exist_ok=True)
    paths = [options.out / name for name in names]
    for path in filter(Path.exists, paths):
        if options.zones and path.samefile(options.zones):
            raise ValueError(f"{path} is the input; choose another --out")
        if not options.force:
            raise ValueError(f"{path} exists; choose another --out, or add --force to replace it")
    return paths


def show(rows: dict[str, Any]) -> None:
    print("\n".join(f"{name:<23}{value}" for name, value in rows.items()))


def read_zones(options: argparse.Namespace) -> tuple[Any, Any, dict[str, str]]:
    """The zones, the travel between them, and a description of both."""
    from . import geo

    zones = geo.read_zones(options.zones, **{n: getattr(options, n) for n in COLUMNS + READING})
    used = ", ".join(f"{role} = {name}" for role, name in zones.columns.items())
    if options.cells is not None:
        zones = zones.cut(options.cells)
    travel: Any = "land" if options.over_land else "straight"
    unit = "km" if zones.shapes.crs else "x and y"
    said = f"{'over land' if options.over_land else 'straight lines'}, in units of {unit}"
    if options.costs:
        travel = zones.read_costs(options.costs, **pair_options(options, options.cost))
        said = "from the table of costs, in its units"
    return zones, travel, {"zones": repr(zones), "columns": used, "travel": said}


def pair_options(options: argparse.Namespace, value: str | None) -> dict[str, Any]:
    names = "origin", "destination", "encoding", "decimal"
    return {name: getattr(options, name) for name in names} | {"value": value}


def run_solve(options: argparse.Namespace) -> None:
    t, tau, zones, rows = 1e-4, 1.0, None, dict[str, Any]()
    if options.zones:
        if options.bounded:
            raise ValueError("--bounded is for a grid; leave it out with --zones")
        zones, travel, rows = read_zones(options)
        city = zones.city(travel)
        side = city._diameter * 2**0.5  # of a torus with the same longest trip
        t, tau = t * city.land.sum() / side, tau / side
    else:
        for name in "costs", "over_land", "cells", *COLUMNS, *READING, *PAIRS:
            if getattr(options, name):
                raise ValueError(f"--{name.replace('_', '-')} needs --zones")
        city = City.grid(100 if options.grid is None else options.grid, not options.bounded)
    t, tau = t if options.t is None else options.t, tau if options.tau is None else options.tau
    model = Model(city, t, tau, options.L, options.M)
    paths = outputs(options, "equilibrium.npz", "city.png", *["zones.csv"] * bool(zones))

    eq = solve(model, seed=options.seed)
    rows |= {
        "city": city,
        "parameters": f"t = {model.t:g}, tau = {model.tau:g}, L = {model.L:g}, M = {model.M:g}",
        "objective Z": f"{eq.objective:.6g}",
        "mean commute": f"{measure(eq).mean_commute:.6g}",
        "highest rent": f"{eq.rent[city.land > 0].max():.6g}",
        "largest violation": f"{eq.certificate.worst:.1e}",
    }
    show(rows)
    if paths:
        import matplotlib

        matplotlib.use("agg")  # needs no screen
        from .plot import overview

        eq.save(paths[0])
        with atomic(paths[1]) as file:
            overview(eq).savefig(file, format="png", dpi=150)
        if zones:
            zones.write(eq, paths[2])
        print("wrote", *paths)


def run_commute(options: argparse.Namespace) -> None:
    zones, travel, rows = read_zones(options)
    city, jobs, residents = zones.city(travel, land=1), zones.jobs, zones.residents
    if options.flows:
        # The excess compares like with like: the same commuters, matched differently.
        flows = zones.read_flows(options.flows, **pair_options(options, options.flow))
        jobs, residents = flows.sum(axis=0), flows.sum(axis=1)
        rows["jobs and residents"] = "the totals of the observed flows"
        i, j = np.nonzero(flows)
        if np.isinf(lengths := city.distance(i, j)).any():
            home, work = i[lengths.argmax()], j[lengths.argmax()]
            raise ValueError(
                f"people commute from {city._name(home)} to {city._name(work)}, where there is no "
                "route; add the route, or delete that flow"
            )
    if jobs is None or residents is None:
        raise ValueError(
            "the zones need jobs and residents; give --jobs and --residents, or --flows"
        )
    if not jobs.any():
        raise ValueError("there are no jobs, and so no mean commute")
    paths = outputs(options, "zones.csv")

    trips = commute(city, jobs, residents)
    least = trips.cost / jobs.sum()
    rows |= {"commuters": f"{jobs.sum():.9g}", "least mean commute": f"{least:.7g}"}
    if options.flows:
        observed = lengths @ flows[i, j] / jobs.sum()
        share = f" ({1 - least / observed:.1%} of the observed)" if observed else ""
        rows |= {
            "observed mean commute": f"{observed:.7g}",
            "excess": f"{observed - least:.7g}{share}",
        }
    show(rows)
    if paths:
        zones.write(trips, paths[0])
        print("wrote", *paths)


def main(arguments: list[str] | None = None) -> int:
    options = parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_: print(
                f"fomodel: warning: {text}", file=sys.stderr
            )
            options.run(options)
    except (ValueError, OSError, ImportError, NotConverged) as error:
        print(f"fomodel: {error}", file=sys.stderr)
        return 1 if isinstance(error, NotConverged) else 2
    except KeyboardInterrupt:
        print("fomodel: interrupted", file=sys.stderr)
        return 130
    return 0
