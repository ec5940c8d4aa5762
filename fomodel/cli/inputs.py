"""The flags for zones, costs and flows, and the reading that they ask for."""

import argparse
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..space.city import City
from ..space.within import LENGTHS, PEOPLE, Within, gives_lengths
from ..support.checks import Floats
from .advice import FORM, about, flag, inputs_of

if TYPE_CHECKING:
    from ..geo import Zones

COLUMNS = "id", "x", "y", "lon", "lat", "land", "jobs", "residents"
READING = "crs", "layer", "area_unit", "join", "join_id", "drop_outside"
ENDS = "origin", "destination"
COSTS = "cost_origin", "cost_destination", "cost_rows", "cost_where", "no_route", "both_ways"
COST_TABLES = "costs", "new_costs", "changed_costs"
TREATMENT = "withheld", "longest_trip", "drop_unrouted"
FLOWS = "flow_rows", "flow_where", "flow_origin", "flow_destination", "no_flow", *TREATMENT
ALL = (
    "costs",
    "over_land",
    "cells",
    "within",
    "cost",
    "flow",
    *COLUMNS,
    *READING,
    *FORM,
    *ENDS,
    *COSTS,
)
LENGTH = {
    "nearest": "half the way to the nearest zone",
    "zero": "zero",
    "area": "sqrt(area / pi)",
    "table": "as the table gives it",
    "skip": "left out",
}
UNITS = {
    "minutes": ["minutes", "mins", "min", "分"],
    "seconds": ["seconds", "secs", "sec"],
    "hours": ["hours", "hrs"],
    "km": ["km", "kilometres", "kilometers"],
    "miles": ["miles", "mi"],
    "metres": ["metres", "meters", "m"],
}


class Places(NamedTuple):
    """The zones with their city and any flows, a description of them, and the unit of travel."""

    zones: "Zones"
    city: City
    flows: Floats | None
    rows: dict[str, str]
    unit: str


def add_flags(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("zones")
    add, travel = group.add_argument, group.add_mutually_exclusive_group().add_argument
    travel("--costs", type=Path, metavar="FILE", help="travel costs, by pair of zones")
    travel("--over-land", action="store_true", help="travel only within the polygons")
    add(
        "--within",
        choices=LENGTHS + PEOPLE,
        action="append",
        help="trips within a zone: their length, or what to do if the flows lack them",
    )
    add("--cells", type=float, metavar="SIZE", help="cut the polygons into squares")
    add("--join", type=Path, action="append", metavar="FILE", help="counts, in a second table")
    add("--drop-outside", action="store_true", help="leave out rows that belong to no zone")
    add("--crs", help="the coordinate system, such as EPSG:27700, if the file names none")
    add("--layer", help="the layer, in a file of shapes with several")
    add("--area-unit", metavar="UNIT", help="that of the land: km2, m2, ha, acres or mi2")
    add = command.add_argument_group("the form of every file, or of one").add_argument
    add("--encoding", action="append", metavar="[FILE=]NAME", help="if the text is not UTF-8")
    add("--decimal", action="append", metavar="[FILE=]MARK", help="if the cells do not show it")
    add("--sheet", action="append", metavar="[FILE=]NAME", help="in a workbook with several")
    add(
        "--as-is",
        action="append",
        nargs="?",
        const="",
        metavar="FILE",
        help="a table that looks like a slip is meant as it stands",
    )
    add = command.add_argument_group("the table of costs").add_argument
    add("--no-route", metavar="VALUE", action="append", help='what stands for it: 0, say, or ""')
    add(
        "--both-ways",
        action=argparse.BooleanOptionalAction,
        help="a pair listed once holds both ways",
    )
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
    add("--withheld", type=float, metavar="N", help="the least flow listed; 0 if none is withheld")
    add("--longest-trip", type=float, metavar="T", help="leave out the trips that cost more")
    add("--drop-unrouted", action="store_true", help="leave out flows on pairs with no route")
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


def forms(options: argparse.Namespace) -> dict[str, Any]:
    """Each option about a file's form, by the file or the role that it is for; by None for all."""
    inputs = inputs_of(options)
    known = {name for role, path in inputs for name in (role, str(path), path.name)}
    found: dict[str, dict[str | None, Any]] = {name: {} for name in FORM}
    for name in FORM:
        for text in getattr(options, name) or []:
            file, _, value = (text, "", True) if name == "as_is" else text.rpartition("=")
            if file and str(Path(file)) not in known:
                raise ValueError(f"{flag(name)} names {file!r}, which is not one of the inputs")
            found[name][str(Path(file)) if file else None] = value
    return found


def form_of(options: argparse.Namespace, role: str) -> Any:
    from ..geo.tables.formats import Form

    return Form.of(getattr(options, role.replace("-", "_"), None), role, forms(options))


def treatment(options: argparse.Namespace) -> dict[str, Any]:
    """The keywords that say how the flows are to be used."""
    told = {name: getattr(options, name) for name in TREATMENT}
    return told | {"as_is": bool(options.flows and form_of(options, "flows").as_is)}


def read_places(options: argparse.Namespace, length: str, land: Any, skip: bool = False) -> Places:
    """`length` is that of a trip within a zone, unless the user or a table gives another."""
    from .. import geo
    from ..geo.cities import city_of

    given = {
        name for name, value in vars(options).items() if value is not None and value is not False
    }
    if (idle := given.intersection(COSTS)) and not given & set(COST_TABLES):
        raise ValueError(f"{flag(min(idle))} needs --costs")
    if "flows" not in given and given.intersection(FLOWS):
        raise ValueError("the flags for the table of flows need --flows")
    scale = getattr(options, "scale", None)
    reading = {name: getattr(options, name) for name in COLUMNS + READING}
    with about(options, "zones", "join"):
        zones = geo.read_zones(options.zones, scale=scale, **reading, **forms(options))
    used = ", ".join(f"{role} = {name}" for role, name in zones.columns.items())
    if options.cells is not None:
        zones, length = zones.cut(options.cells), "zero"
    flows = _read_flows(zones, options) if "flows" in given else None
    length = Within.of(options.within).length or length

    travel: Any = "land" if options.over_land else "straight"
    said = f"{'over land' if options.over_land else 'straight lines'}, in units of "
    said += "km" if zones.shapes.crs else "x and y"
    unit, rule = zones.unit or "the unit of x and y", length
    if options.costs:
        listing = read_costs(zones, "costs", options, within="zero" if length == "zero" else None)
        travel, said = listing.values, "from the table of costs, in its units"
        words = set(re.split(r"[\W_]+", listing.top.lower()))
        unit = next((u for u in UNITS if words.intersection(UNITS[u])), "the unit of the costs")
        if gives_lengths(own := travel.diagonal()) or (length == "zero" and own.any()):
            rule = "table"
    rows = {"zones": repr(zones), "columns": used}
    rows["travel"] = f"{said}; within a zone, {LENGTH['skip' if skip else rule]}"
    if scale:
        rows["scaled"] = f"the {scale}, to make the totals equal"

    used_by = zones if flows is None else replace(zones, jobs=flows.sum(0), residents=flows.sum(1))
    with about(options, "costs"):
        within, as_is = [length, "skip"][: 1 + skip], form_of(options, "costs").as_is
        city = city_of(used_by, travel, land, within, as_is, copy=False)
    if (
        options.costs
        and (missing := np.isinf(travel) & ~(skip & np.eye(len(travel), dtype=bool))).any()
    ):
        rows["no route"] = f"{missing.sum():,} of {missing.size:,} pairs"
        if one_way := np.count_nonzero(missing & ~missing.T):
            rows["no route"] += f", {one_way:,} of them with one the other way"
    return Places(zones, city, flows, rows, unit)


def read_costs(zones: "Zones", role: str, options: argparse.Namespace, **more: Any) -> Any:
    """The costs that this flag names, with what their table says of itself."""
    from ..geo.pairs import costs

    path = getattr(options, role.replace("-", "_"))
    more |= {"no_route": options.no_route, "both_ways": options.both_ways, "value": options.cost}
    with about(options, role):
        matcher, layout = zones.matcher(options.drop_outside, path), _layout(options, "cost")
        return costs.read_costs(path, matcher, form_of(options, role), **layout, **more)


def _read_flows(zones: "Zones", options: argparse.Namespace) -> Floats:
    names = "no_flow", "withheld", "within", "drop_outside", "flow"
    told = {name: getattr(options, name) for name in names} | form_of(options, "flows")._asdict()
    with about(options, "flows"):
        return zones.read_flows(options.flows, **told, **_layout(options, "flow"))


def _layout(options: argparse.Namespace, kind: str) -> dict[str, Any]:
    flags = vars(options)
    ends = {end: flags[f"{kind}_{end}"] or flags[end] for end in ENDS}
    return ends | {"rows": flags[f"{kind}_rows"], "where": dict(flags[f"{kind}_where"] or [])}
