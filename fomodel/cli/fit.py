"""Fit the model to observed zones, and ask what other costs would change.

Jobs and residents come from the zones, or else from the totals of the flows.
"""

import argparse
from dataclasses import replace
from functools import partial
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .. import Baseline, City, fit, scenario
from ..fitted.spillovers import FORMS
from ..scenario.costs import CostChange
from ..space.within import Within
from ..support.checks import Floats
from .advice import about, flag
from .inputs import add_flow_flags, form_of, read_costs, read_places, treatment
from .output import outputs, save_figure, show

if TYPE_CHECKING:
    from ..geo import Zones

ASSUMPTIONS = {
    "worker_response": "percent more workers for a 1%% higher wage",
    "firm_response": "percent more jobs for costs lower by 1%% of wages",
    "spillover": "percent more output for 1%% more jobs within reach",
    "half_distance": "the travel cost at which a job counts half towards that",
    "building_response": "percent more space for a rent higher by 1%% of a wage",
    "L": "jobs that fit in the space of one home",
    "migration_response": "percent more people for a gain of 1%% of a wage; 0 closes the city",
}


def add_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument("zones", type=Path, help="a table or shapes of zones")
    add = command.add_mutually_exclusive_group(required=True).add_argument
    add("--flows", type=Path, metavar="FILE", help="observed commuters, by pair")
    add("--mean-commute", type=float, metavar="T", help="the observed mean, in place of flows")
    add("--decay", type=float, help="the decay of commuting, if it is known")
    add = command.add_mutually_exclusive_group().add_argument
    add("--new-costs", type=Path, metavar="FILE", help="all the costs after a change")
    add("--changed-costs", type=Path, metavar="FILE", help="only the costs that change")
    add_flow_flags(command)
    add = command.add_argument_group("assumptions").add_argument
    for name, text in ASSUMPTIONS.items():
        default = signature(fit).parameters[name].default
        text += f" ({'from the decay of commuting' if default is None else default})"
        add(flag(name), type=float, default=default, metavar="X", help=text)
    add(
        "--agglomeration",
        choices=list(FORMS),
        default=signature(fit).parameters["agglomeration"].default,
        help="the form of the spillover (%(default)s)",
    )
    add(
        "--equal-wages",
        action=argparse.BooleanOptionalAction,
        help="parts that share hardly any commuters pay the same mean wage, even if joined",
    )


def run(options: argparse.Namespace) -> None:
    people = Within.of(options.within).people
    if people and not options.flows:
        raise ValueError(f"--within {people} says how to use the flows, so it needs --flows")
    # People who work in their own zone may be left out of the estimate, but not out of the city.
    zones, city, flows, rows, unit = read_places(options, "nearest", 1)
    city = replace(city, names=zones.ids)  # for messages
    costs = _new_costs(zones, city, options)
    told, uncounted = treatment(options), zones.jobs is None or zones.residents is None
    if flows is not None and uncounted:
        rows["jobs and residents"] = "the totals of the observed flows"
    if flows is not None and costs is not None and people == "skip" and not told["as_is"]:
        _require_everyone(None if uncounted else zones.jobs, flows)
    paths = {path.name: path for path in outputs(options, *_names(zones, flows, costs))}

    names = "mean_commute", "decay", "agglomeration", "equal_wages", *ASSUMPTIONS
    given = {name: getattr(options, name) for name in names} | told
    with about(options, "flows"):
        base = fit(city, zones.jobs, zones.residents, flows=flows, within=people, **given)
    tally = change = None
    if costs is not None:
        changed = scenario.change_costs(base.model, costs, as_is=True)
        del costs
        tally, role = CostChange(base.city, changed.city), _role(options)
        if not form_of(options, role).as_is:
            with about(options, role):
                tally.require_plausible(whole=bool(options.new_costs))
    show(rows)
    print(base)
    if tally:
        print(f"The new costs, {tally}", flush=True)
        change = scenario.compare(base, changed)
        print(f"With the new costs:\n{change}")
    if paths:
        _write(paths, zones, base, change, flows, people, unit)
        print("wrote", *paths.values())


def _require_everyone(jobs: Floats | None, flows: Floats) -> None:
    if jobs is None or np.allclose(jobs, flows.sum(axis=0)):
        raise ValueError(
            "the totals of these flows lack the people who work in their own zone, whom a forecast "
            "needs; give the zones' full --jobs and --residents, or to do without, --as-is flows"
        )


def _role(options: argparse.Namespace) -> str:
    return "new-costs" if options.new_costs else "changed-costs"


def _new_costs(zones: "Zones", city: City, options: argparse.Namespace) -> Floats | None:
    """The costs after the change, read as the old ones were; None without a change."""
    role = _role(options)
    if not (options.new_costs or options.changed_costs):
        return None
    if options.new_costs:
        listing = read_costs(zones, role, options, old=city)
    else:
        old = city.space.tabulated() if city.costs is None else city.costs
        listing = read_costs(zones, role, options, keep=old)
    if not (options.costs or form_of(options, role).as_is):
        with about(options, role):
            raise ValueError(
                f"{listing.name} would be compared with the distances between the zones; give the "
                "old table too, with costs=, or if it holds such distances, say so with as_is=True"
            )
    return listing.values


def _names(zones: "Zones", flows: Floats | None, costs: Floats | None) -> list[str]:
    """The files to write."""
    mapped, changed = not np.isnan(zones.xy).any(), costs is not None
    wanted = {"zones.csv": True, "baseline.npz": True, "scenario.npz": changed}
    wanted |= {"baseline.png": mapped, "change.png": mapped and changed}
    wanted |= {"trips.png": flows is not None}
    return [name for name in wanted if wanted[name]]


def _write(
    paths: dict[str, Path],
    zones: "Zones",
    base: Baseline,
    change: scenario.Comparison | None,
    flows: Floats | None,
    within: str | None,
    unit: str,
) -> None:
    from ..plot import trip_lengths
    from ..plot.report import baseline_maps

    zones.write(change or base, paths["zones.csv"])
    base.save(paths["baseline.npz"])
    if change:
        change.after.save(paths["scenario.npz"])
    if "baseline.png" in paths:
        save_figure(lambda: baseline_maps(base, zones, unit), paths["baseline.png"])
    if change and "change.png" in paths:
        save_figure(lambda: change.plot(zones), paths["change.png"])
    if flows is not None:
        draw = partial(trip_lengths, base, flows, within=within, unit=unit)
        save_figure(lambda: draw().figure, paths["trips.png"])
