"""Find the least possible mean commute.

Fill the zones' jobs from their residents with the least travel.
"""

import argparse
from dataclasses import replace
from pathlib import Path

from ..fitted.observed import observed_flows
from ..support.checks import ROUNDING
from .inputs import add_flow_flags, read_flows, read_zones
from .output import outputs, show


def add_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument("zones", type=Path, help="a table or shapes of zones")
    command.add_argument("--flows", type=Path, metavar="FILE", help="observed commuters, by pair")
    add_flow_flags(command)


def run(options: argparse.Namespace) -> None:
    if options.flows and options.scale:
        raise ValueError("with --flows the totals are the flows' own, and equal; leave out --scale")
    zones, travel, rows, _ = read_zones(options)
    if options.flows:
        # The excess compares like with like: the same commuters, matched differently.
        flows = read_flows(zones, options)
        zones = replace(zones, jobs=flows.sum(axis=0), residents=flows.sum(axis=1))
        rows["jobs and residents"] = "the totals of the observed flows"
        observed = observed_flows(zones.city(travel, 1, within=options.within), flows)[1]
    paths = outputs(options, "zones.csv")

    trips = zones.commute(travel, within=options.within)
    assert zones.jobs is not None and zones.residents is not None  # or it has raised
    jobs, residents = zones.jobs.sum(), zones.residents.sum()
    least = trips.cost / jobs
    if "no route" in rows:
        rows["no route"] += "; if any of those can be travelled, the least is an upper bound"
    if residents > jobs * (1 + ROUNDING):
        rows["left without a job"] = (
            f"{residents - jobs:.9g} residents ({1 - jobs / residents:.1%})"
        )
    rows |= {"commuters": f"{jobs:.9g}", "least mean commute": f"{least:.7g}"}
    if options.flows:
        share = f" ({1 - least / observed:.1%} of the observed)" if observed else ""
        rows |= {
            "observed mean commute": f"{observed:.7g}",
            "excess": f"{observed - least:.7g}{share}",
        }
    show(rows)
    if paths:
        zones.write(trips, paths[0])
        print("wrote", *paths)
