"""Fit the model to observed zones, and ask what other costs would change.

Jobs and residents come from the zones, or else from the totals of the flows.
"""

import argparse
import warnings
from dataclasses import replace
from functools import partial
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .. import Baseline, City, fit, scenario
from ..fitted.doubts import NoTripsWithin
from ..fitted.spillovers import FORMS
from ..scenario.costs import CostChange
from ..support.checks import Floats
from .inputs import add_flow_flags, read_costs, read_flows, read_zones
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
        add(f"--{name.replace('_', '-')}", type=float, default=default, metavar="X", help=text)
    add(
        "--agglomeration",
        choices=list(FORMS),
        default=signature(fit).parameters["agglomeration"].default,
        help="the form of the spillover (%(default)s)",
    )


def run(options: argparse.Namespace) -> None:
    skip = options.within == "skip"
    within = "skip" if skip else None  # as the fit takes it
    if skip and not options.flows:
        raise ValueError("--within skip says which of the flows to use, so it needs --flows")
    zones, travel, rows, unit = read_zones(options)
    # People who work in their own zone are left out of the estimate, but not out of the city.
    city = zones.city(travel, 1, within=None if skip else options.within)
    city = replace(city, names=zones.ids)  # for messages
    del travel
    # The fit says this too, and gives the other estimate.
    with warnings.catch_warnings(action="ignore", category=NoTripsWithin):
        flows = read_flows(zones, options) if options.flows else None
    jobs, residents = _people(zones, flows, skip, rows)
    costs = _new_costs(zones, city, options, rows["travel"])
    paths = {path.name: path for path in outputs(options, *_names(zones, flows, costs))}

    names = "mean_commute", "decay", "agglomeration", *ASSUMPTIONS
    given = {name: getattr(options, name) for name in names}
    base = fit(city, jobs, residents, flows=flows, within=within, **given)
    show(rows)
    print(base)
    change = None
    if costs is not None:
        changed = scenario.change_costs(base.model, costs)
        del costs
        print(f"The new costs, {CostChange(base.city, changed.city)}", flush=True)
        change = scenario.compare(base, changed)
        print(f"With the new costs:\n{change}")
    if paths:
        _write(paths, zones, base, change, flows, within, unit)
        print("wrote", *paths.values())


def _people(
    zones: "Zones", flows: Floats | None, skip: bool, rows: dict[str, str]
) -> tuple[Floats, Floats]:
    """The jobs and residents: the zones' own, or else the totals of the flows."""
    if zones.jobs is not None and zones.residents is not None:
        return zones.jobs, zones.residents
    if flows is None:
        raise ValueError(
            "the zones need jobs and residents; give --jobs and --residents, or --flows"
        )
    rows["jobs and residents"] = "the totals of the observed flows"
    if skip:
        rows["jobs and residents"] += (
            ", which lack those who work in their own zone; for a forecast, give the jobs and "
            "residents in the table of zones"
        )
    return flows.sum(axis=0), flows.sum(axis=1)


def _new_costs(
    zones: "Zones", city: City, options: argparse.Namespace, travel: str
) -> Floats | None:
    """The costs after the change, read and treated as the old ones were; None without a change."""
    from ..geo.cities import set_within

    if options.changed_costs:
        old = city.space.tabulated() if city.costs is None else city.costs
        costs = read_costs(zones, options.changed_costs, options, keep=old).values
    elif options.new_costs:
        costs = read_costs(zones, options.new_costs, options, replacing=True).values
    else:
        return None
    if not options.costs:
        warnings.warn(f"with no --costs, the new costs are compared with {travel}", stacklevel=1)
    if options.within == "area":
        listed = costs.diagonal().copy()
        set_within(zones, costs, "area")
        if not np.allclose(listed[listed > 0], costs.diagonal()[listed > 0]):
            message = "--within area sets the trips within zones, so the new diagonal is not used"
            warnings.warn(message, stacklevel=1)
    return costs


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
