"""Which of the observed residents fill the observed jobs.

Residents are scaled to the total of the jobs. Where routes are missing, some jobs may be within
reach of too few of them, which is a failure of Hall's condition. The transport solver names such
jobs, and the city is split there into labour markets that are scaled apart.
"""

import warnings
from typing import NamedTuple

import numpy as np

from ..commuting import commute
from ..space.city import City
from ..support.checks import ROUNDING, Floats
from ..transport.dense import Unfillable


class Workforce(NamedTuple):
    """The residents, times `scale`, as those who commute and those with no route to a job."""

    working: Floats
    idle: Floats
    scale: float


class LabourMarket(NamedTuple):
    """The jobs and the residents of a part of the city, with zeros elsewhere."""

    jobs: Floats
    residents: Floats


def workforce(city: City, jobs: Floats, residents: Floats) -> Workforce:
    """Scale the residents to fill the jobs. Where routes to jobs are missing, fewer count."""
    if not (jobs.any() and residents.any()):
        raise ValueError("there must be some jobs and some residents")
    markets = _labour_markets(city, jobs, residents)
    main = max(markets, key=lambda market: min(market.jobs.sum(), market.residents.sum()))
    scale = float(main.jobs.sum() / (main.residents.sum() or np.inf))
    working = np.zeros(city.size)
    for work, homes in markets:
        if work.sum() > scale * homes.sum() * (1 + ROUNDING):
            raise ValueError(
                f"the {work.sum():.6g} jobs at {city.name(np.flatnonzero(work))} cannot be filled: "
                f"only {scale * homes.sum():.6g} residents have a route to them; add routes, or "
                "remove those jobs"
            )
        if homes.any():
            working += homes * (work.sum() / homes.sum())
    idle = scale * residents - working
    idle[idle <= 2 * ROUNDING * working] = 0
    people = Workforce(working, idle, scale if abs(scale - 1) > ROUNDING else 1.0)
    for text in _adjustments(city, jobs, residents, people):
        warnings.warn(text, stacklevel=3)
    return people


def _labour_markets(city: City, jobs: Floats, residents: Floats) -> list[LabourMarket]:
    """Split the city until each part's residents, once scaled, can reach all of its jobs."""
    parts, markets = [LabourMarket(jobs, residents)], []
    if city.costs is None or city.costs.max() < np.inf:
        return parts
    sites = np.arange(city.size)
    while parts:
        work, homes = part = parts.pop()
        try:
            if work.any() and homes.any():
                commute(city, work, homes * (work.sum() / homes.sum()))
            markets.append(part)
        except Unfillable as short:
            unfilled, within_reach = np.isin(sites, short.jobs), np.isin(sites, short.homes)
            parts.append(LabourMarket(work * unfilled, homes * within_reach))
            parts.append(LabourMarket(work * ~unfilled, homes * ~within_reach))
    return markets


def _adjustments(city: City, jobs: Floats, residents: Floats, people: Workforce) -> list[str]:
    """What was done to the residents to make them fill the jobs."""
    notes = []
    if people.scale != 1:
        notes.append(
            f"there are {jobs.sum():.9g} jobs and {residents.sum():.9g} residents; to fill the "
            f"jobs, the residents are scaled by {people.scale:.6g}"
        )
    if people.idle.any():
        notes.append(
            f"{people.idle.sum():.6g} residents of {city.name(np.flatnonzero(people.idle))} have "
            "no route to a job that needs them; they stay where they are, and do not commute"
        )
    return notes
