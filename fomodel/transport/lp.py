"""The subproblem handed whole to a general solver: HiGHS, where the paper used Gurobi."""

import numpy as np

from ..space.city import City
from ..support.checks import Floats
from ..support.highs import LinearProgramme, incidence
from .default import coarse_to_fine
from .plan import Plan

MAX_PAIRS = 7_000_000  # HiGHS needs about a kilobyte for each
FINER = 2**10  # HiGHS's tolerance is absolute, so costs this many times as large are resolved finer


def plan(city: City, supply: Floats, demand: Floats) -> Plan:
    if not city.space.metric:  # unlike HiGHS, this names any jobs that cannot be filled
        coarse_to_fine(city, supply, demand)
    homes, firms = np.flatnonzero(supply), np.flatnonzero(demand)
    if (pairs := len(homes) * len(firms)) > MAX_PAIRS:
        raise ValueError(
            f'method="lp" lists every pair, and {pairs:,} is past its limit of {MAX_PAIRS:,}; '
            'use method="auto"'
        )
    T = city.distance(homes[:, None], firms) / city.space.diameter
    i, j = np.nonzero(T < np.inf)
    unit = demand.max()
    programme = LinearProgramme(simplex_iteration_limit=2**31 - 1)  # the start cannot be resumed
    programme.add_rows(-np.inf, supply[homes] / unit)
    programme.add_rows(demand[firms] / unit, demand[firms] / unit)
    rows = len(homes) + len(firms)
    programme.add_columns(T[i, j], 0, np.inf, incidence(i, rows) + incidence(len(homes) + j, rows))
    # The interior point method is several times quicker here than the simplex method. But where
    # sites lie in tight clusters it stops a little short, so a few pivots finish its work.
    programme.start_by_interior_point()
    programme.set_costs(FINER * T[i, j])
    found = programme.solve()
    prices = found.duals / FINER
    rent, wage = np.full((2, city.size), np.nan)
    rent[homes], wage[firms] = -prices[: len(homes)], prices[len(homes) :]
    used = found.values > 0
    return Plan(homes[i[used]], firms[j[used]], found.values[used] * unit, rent, wage)
