"""The subproblem handed whole to a general solver: HiGHS, where the paper used Gurobi."""

from typing import Any

import numpy as np
from scipy.sparse import csc_array

from ..space.city import City
from ..support.checks import Floats, Ints, NotConverged

MAX_PAIRS = 7_000_000  # HiGHS needs about a kilobyte for each
TIGHTEST = 1e-10  # the least tolerance that HiGHS accepts


def highs(cost: Floats, **problem: Any) -> Any:
    """`scipy.optimize.linprog` at its tightest tolerances, for a problem scaled to about 1."""
    from scipy.optimize import linprog  # slow to import

    # Presolve finds little in these problems, and can take rounding for infeasibility.
    options = {"primal_feasibility_tolerance": TIGHTEST, "dual_feasibility_tolerance": TIGHTEST}
    found = linprog(cost, **problem, options=options | {"presolve": False})
    if not found.success:
        raise NotConverged(f"HiGHS stopped: {found.message}")
    return found


def incidence(rows: Ints, size: int) -> csc_array:
    """The matrix whose k-th column has a one in row rows[k]."""
    return csc_array((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), (size, len(rows)))


def transport(
    city: City, supply: Floats, demand: Floats, rent: Floats, wage: Floats
) -> tuple[Ints, Ints, Floats]:
    """Homes, workplaces and flows. Fills in `rent` and `wage`, in diameters."""
    homes, firms = np.flatnonzero(supply), np.flatnonzero(demand)
    if (pairs := len(homes) * len(firms)) > MAX_PAIRS:
        raise ValueError(
            f'method="lp" lists every pair, and {pairs:,} is past its limit of {MAX_PAIRS:,}; '
            'use method="auto"'
        )
    T = city.distance(homes[:, None], firms) / city.space.diameter
    i, j = np.nonzero(T < np.inf)
    unit = demand.max()
    found = highs(
        T[i, j],
        A_ub=incidence(i, len(homes)),
        b_ub=supply[homes] / unit,
        A_eq=incidence(j, len(firms)),
        b_eq=demand[firms] / unit,
        method="highs-ipm",  # ends at a vertex, and is several times quicker here than its simplex
    )
    wage[firms], rent[homes] = found.eqlin.marginals, -found.ineqlin.marginals
    used = found.x > 0
    return homes[i[used]], firms[j[used]], found.x[used] * unit
