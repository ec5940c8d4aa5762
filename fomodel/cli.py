"""The ``fomodel`` command."""

import argparse
import sys
from pathlib import Path

from . import City, Equilibrium, Model, NotConverged, measure, solve
from .files import atomic


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="fomodel", description="The Fujita-Ogawa model of how cities form.", allow_abbrev=False
    )
    commands = top.add_subparsers(dest="command", required=True)
    command = commands.add_parser(
        "solve",
        help="find an equilibrium",
        description="Find an equilibrium. The defaults are Shimizu and Nagae's example.",
        allow_abbrev=False,
    )
    command.set_defaults(run=run_solve)
    add = command.add_argument
    add("--grid", type=grid, default=100, metavar="N[xN]", help="sites along each side (100)")
    add("--bounded", action="store_true", help="do not join opposite edges")
    add("--t", type=float, default=1e-4, help="cost of commuting a unit of distance (1e-4)")
    add("--tau", type=float, default=1, help="decay of interaction with distance (1)")
    add("--L", type=float, default=3, help="workers per firm (3)")
    add("--M", type=float, help="number of firms (as many as fill the land)")
    add("--seed", type=int, default=0, help="chooses the random start (0)")
    add("--out", type=Path, metavar="DIR", help="write city.png and equilibrium.npz here")
    add("--force", action="store_true", help="replace those files if they exist")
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
    for path in paths:
        if path.exists() and not options.force:
            raise ValueError(f"{path} exists; choose another --out, or add --force to replace it")
    return paths


def summary(eq: Equilibrium) -> str:
    model = eq.model
    rows = {
        "city": model.city,
        "parameters": f"t = {model.t:g}, tau = {model.tau:g}, L = {model.L:g}, M = {model.M:g}",
        "objective Z": f"{eq.objective:.6g}",
        "mean commute": f"{measure(eq).mean_commute:.6g}",
        "highest rent": f"{eq.rent[model.city.land > 0].max():.6g}",
        "largest violation": f"{eq.certificate.worst:.1e}",
    }
    return "\n".join(f"{name:<19}{value}" for name, value in rows.items())


def run_solve(options: argparse.Namespace) -> None:
    city = City.grid(options.grid, periodic=not options.bounded)
    model = Model(city, options.t, options.tau, options.L, options.M)
    paths = outputs(options, "equilibrium.npz", "city.png")
    eq = solve(model, seed=options.seed)
    print(summary(eq))
    if paths:
        import matplotlib

        matplotlib.use("agg")  # needs no screen
        from .plot import overview

        eq.save(paths[0])
        with atomic(paths[1]) as file:
            overview(eq).savefig(file, format="png", dpi=150)
        print("wrote", *paths)


def main(arguments: list[str] | None = None) -> int:
    options = parser().parse_args(arguments)
    try:
        options.run(options)
    except (ValueError, OSError, NotConverged) as error:
        print(f"fomodel: {error}", file=sys.stderr)
        return 1 if isinstance(error, NotConverged) else 2
    except KeyboardInterrupt:
        print("fomodel: interrupted", file=sys.stderr)
        return 130
    return 0
