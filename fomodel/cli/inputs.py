"""The flags for zones, costs and flows, and the reading that they ask for."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from ..geo import Zones

COLUMNS = "id", "x", "y", "lon", "lat", "land", "jobs", "residents"
READING = "crs", "layer", "encoding", "decimal", "join", "join_id", "drop_outside"
ENDS = "origin", "destination"
COSTS = (
    "cost",
    "cost_origin",
    "cost_destination",
    "cost_rows",
    "cost_where",
    "no_route",
    "both_ways",
)
COST_TABLES = "costs", "new_costs", "changed_costs"
FLOWS = "flow_rows", "flow_where", "flow_origin", "flow_destination", "no_flow"
WITHIN = {None: "zero", "area": "sqrt(area / pi)", "skip": "left out"}
ALL = "costs", "over_land", "cells", "within", "flow", *COLUMNS, *READING, *ENDS, *COSTS


class Places(NamedTuple):
    """The zones, the travel between them, a description of both, and the unit of that travel."""

    zones: "Zones"
    travel: Any
    rows: dict[str, str]
    unit: str


def add_flags(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("zones")
    add, travel = group.add_argument, group.add_mutually_exclusive_group().add_argument
    travel("--costs", type=Path, metavar="FILE", help="travel costs, by pair of zones")
    travel("--over-land", action="store_true", help="travel only within the polygons")
    add(
        "--within",
        choices=["area", "skip"],
        help="trips within a zone: take their length from its area, or leave them out",
    )
    add("--cells", type=float, metavar="SIZE", help="cut the polygons into squares")
    add("--join", type=Path, action="append", metavar="FILE", help="counts, in a second table")
    add("--drop-outside", action="store_true", help="leave out rows that belong to no zone")
    add("--crs", help="the coordinate system, such as EPSG:27700, if the file names none")
    add("--layer", help="the layer or sheet, in a file with several")
    add("--encoding", help="the text's encoding, if it cannot be told")
    add("--decimal", choices=[".", ","], help="the decimal mark, if it cannot be told")
    add = command.add_argument_group("the table of costs").add_argument
    add("--no-route", metavar="VALUE", help='what stands for no route: 99999, say, or ""')
    add("--both-ways", action="store_true", help="a pair listed once holds both ways")
    _add_layout(add, "cost", "--cost-where")
    add = command.add_argument_group("headings, where they are not the usual ones").add_argument
    for role in (*COLUMNS, "join-id", *ENDS, "cost", "flow"):
        add(f"--{role}", metavar="NAME")


def add_flow_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument("--scale", choices=["residents", "jobs"], help="make their totals equal")
    add = command.add_argument_group("the table of flows").add_argument
    add(
        "--no-flow", action="append", metavar="VALUE", help='what stands for none: -999, say, or ""'
    )
    _add_layout(add, "flow", "--where")


def _add_layout(add: Any, kind: str, where: str) -> None:
    add(f"--{kind}-rows", choices=["home", "work"], help="which end lies down the side")
    add(
        where,
        dest=f"{kind}_where",
        type=condition,
        action="append",
        metavar="NAME=VALUE",
        help="pick rows",
    )
    for end in ENDS:
        add(f"--{kind}-{end}", metavar="NAME", help=f"--{end}, for this table alone")


def condition(text: str) -> tuple[str, str]:
    name, value = text.rsplit("=", 1)
    return name, value


def read_zones(options: argparse.Namespace) -> Places:
    from .. import geo

    given = {name for name, value in vars(options).items() if value not in (None, False)}
    if (idle := given.intersection(COSTS[1:])) and not given & set(COST_TABLES):
        raise ValueError(f"--{min(idle).replace('_', '-')} needs --costs")
    if "flows" not in given and given.intersection(FLOWS):
        raise ValueError("the flags for the table of flows need --flows")
    scale = getattr(options, "scale", None)
    zones = geo.read_zones(
        options.zones, scale=scale, **{n: getattr(options, n) for n in COLUMNS + READING}
    )
    used = ", ".join(f"{role} = {name}" for role, name in zones.columns.items())
    if options.cells is not None:
        zones = zones.cut(options.cells)
    travel: Any = "land" if options.over_land else "straight"
    unit = "km" if zones.shapes.crs else "x and y"
    said = f"{'over land' if options.over_land else 'straight lines'}, in units of {unit}"
    said += f"; within a zone, {WITHIN[options.within]}"
    cost_unit = zones.unit or "the unit of x and y"
    if options.costs:
        listing = read_costs(zones, options.costs, options)
        travel, cost_unit = listing.values, listing.unit or "the unit of the costs"
        said = "from the table of costs, in its units"
        if options.within == "skip":
            said += "; trips within a zone are left out"
    rows = {"zones": repr(zones), "columns": used, "travel": said}
    if scale:
        rows["scaled"] = f"the {scale}, to make the totals equal"
    if options.costs and (missing := np.isinf(travel)).any():
        rows["no route"] = f"{missing.sum():,} of {missing.size:,} pairs"
        if one_way := np.count_nonzero(missing & ~missing.T):
            rows["no route"] += f", {one_way:,} of them with one the other way"
    return Places(zones, travel, rows, cost_unit)


def read_costs(zones: "Zones", path: Path, options: argparse.Namespace, **more: Any) -> Any:
    """The costs, with what their table says of itself."""
    from ..geo import pairs

    def read(path: Path, drop_outside: bool, **reading: Any) -> Any:
        return pairs.read_costs(path, zones.matcher(drop_outside, path), **reading)

    chosen = {"no_route": options.no_route, "both_ways": options.both_ways}
    return _read(read, path, "cost", options, **chosen, **more)


def read_flows(zones: "Zones", options: argparse.Namespace) -> Any:
    chosen = {"no_flow": options.no_flow, "within": options.within}
    return _read(zones.read_flows, options.flows, "flow", options, **chosen)


def _read(read: Any, path: Path, kind: str, options: argparse.Namespace, **more: Any) -> Any:
    flags = vars(options)
    more |= {name: flags[name] for name in ("encoding", "decimal", "drop_outside")}
    more |= {
        "value": flags[kind],
        "rows": flags[f"{kind}_rows"],
        "where": dict(flags[f"{kind}_where"] or []),
    }
    ends = {end: flags[f"{kind}_{end}"] or flags[end] for end in ENDS}
    return read(path, **ends, **more)
