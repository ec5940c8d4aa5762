"""Excess commuting: observed trips, beside the least travel that would fill the same jobs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..commuting import Commute, commute
from ..space.city import City
from ..support.checks import ROUNDING, Floats
from .gravity import mean_cost
from .observed import Treatment, census_of
from .workforce import workforce


@dataclass(frozen=True, eq=False, repr=False)
class ObservedCommute(Commute):
    """The least travel for the commuters of a table of flows.

    Attributes:
        observed_commute: The mean cost of their observed trips.
        withheld: The threshold below which flows were filled in; zero if none were.
        filled: The share of the commuters that was filled in.
    """

    observed_commute: float
    withheld: float
    filled: float


def least_commute(
    city: City,
    jobs: Floats | None,
    residents: Floats | None,
    flows: ArrayLike | None,
    told: Treatment,
) -> Commute:
    """See `Zones.commute`. With flows, like is compared with like: the same people, rematched."""
    if flows is not None:
        census = census_of(city, flows, jobs, residents, told)
        least = commute(city, census.flows.sum(axis=0), census.flows.sum(axis=1))
        return ObservedCommute(
            **vars(least),
            observed_commute=mean_cost(city, census.flows),
            withheld=census.threshold,
            filled=census.filled,
        )
    if told.within == "residents":
        raise ValueError('within="residents" restores trips to a table, so it needs flows=')
    if jobs is None or residents is None:
        raise ValueError(
            "the zones need jobs and residents; name their columns, with jobs= and residents=, or "
            "give a second table, with join=, or observed commuters, with flows="
        )
    if jobs.any() and np.isclose(jobs.sum(), residents.sum(), ROUNDING, 0):
        return commute(city, jobs, residents)
    workers = workforce(city, jobs, residents)
    return commute(city, jobs, workers.working + workers.idle)
