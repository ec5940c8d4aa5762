"""Find the least possible mean commute.

Fill the zones' jobs from their residents with the least travel.
"""

import argparse
from pathlib import Path

from ..fitted.baseline import filling
from ..fitted.excess import ObservedCommute, least_commute
from ..fitted.observed import Treatment
from ..space.within import Within
from .advice import about
from .inputs import add_flow_flags, read_places, treatment
from .output import outputs, show


def add_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument("zones", type=Path, help="a table or shapes of zones")
    command.add_argument("--flows", type=Path, metavar="FILE", help="observed commuters, by pair")
    add_flow_flags(command)


def run(options: argparse.Namespace) -> None:
    if options.flows and options.scale:
        raise ValueError("with --flows the totals are the flows' own, and equal; leave out --scale")
    people = Within.of(options.within).people
    zones, city, flows, rows, _ = read_places(options, "nearest", 1, skip=people == "skip")
    paths = outputs(options, "zones.csv")
    told = Treatment(people, **treatment(options))
    with about(options, "flows"):
        trips = least_commute(city, zones.jobs, zones.residents, flows, told)

    least = trips.cost / trips.flows.sum()
    if "no route" in rows:
        rows["no route"] += "; if any of those can be travelled, the least is an upper bound"
    if isinstance(trips, ObservedCommute):
        rows["jobs and residents"] = "the totals of the observed flows"
        if trips.withheld:
            rows["withheld"] = filling(trips.withheld, trips.filled)
    rows |= {"commuters": f"{trips.flows.sum():.9g}", "least mean commute": f"{least:.7g}"}
    if isinstance(trips, ObservedCommute):
        observed = trips.observed_commute
        share = f" ({1 - least / observed:.1%} of the observed)" if observed else ""
        rows |= {
            "observed mean commute": f"{observed:.7g}",
            "excess": f"{observed - least:.7g}{share}",
        }
    show(rows)
    if paths:
        zones.write(trips, paths[0])
        print("wrote", *paths)
