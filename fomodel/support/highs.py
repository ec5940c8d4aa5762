"""A linear programme that HiGHS keeps, so that after a change it goes on from its last basis.

    minimise  cost . x   such that   row_lower <= matrix x <= row_upper,   lower <= x <= upper

HiGHS's tolerances are absolute, so the caller scales costs and amounts to about 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array, csr_array

from .checks import Floats, Ints, NotConverged

OPTIONS: dict[str, str | float] = {
    "output_flag": False,
    "presolve": "off",  # it finds little here, and can take rounding for infeasibility
    "primal_feasibility_tolerance": 1e-10,  # the least that HiGHS accepts
    "dual_feasibility_tolerance": 1e-10,
    "simplex_scale_strategy": 0,  # none, so that the tolerances hold in the caller's units
    "simplex_iteration_limit": 3000,  # in one run; Ctrl-C gets through between runs
}
PRIMAL_SIMPLEX = 4  # HiGHS's code for that method; it begins with the dual one


class Solution(NamedTuple):
    """An optimal vertex."""

    cost: float
    values: Floats
    duals: Floats  # per row: the rise in the least cost, for each unit that its bound rises
    reduced_costs: Floats  # per column: cost - duals @ matrix


class LinearProgramme:
    """It starts empty. Either bound may be one number, for all the new rows or columns."""

    def __init__(self, **options: str | float) -> None:
        from highspy import Highs  # slow to import

        self.highs = Highs()
        for name, value in (OPTIONS | options).items():
            self._call("setOptionValue", name, value)

    def add_rows(self, lower: ArrayLike, upper: ArrayLike, matrix: Floats | None = None) -> None:
        """Add constraints. With no matrix, they are empty until columns enter them."""
        bounds = np.broadcast_arrays(lower, upper)
        rows = csr_array((len(bounds[0]), 1) if matrix is None else matrix)
        self._call("addRows", rows.shape[0], *bounds, *_entries(rows))

    def add_columns(
        self, cost: Floats, lower: ArrayLike, upper: ArrayLike, matrix: csc_array
    ) -> None:
        """Add unknowns, with their entries in the rows so far."""
        numbers = np.broadcast_arrays(cost, lower, upper)
        self._call("addCols", len(cost), *numbers, *_entries(matrix))

    def delete_columns(self, columns: Ints) -> None:
        """The columns after them move up."""
        self._call("deleteCols", len(columns), columns)

    def set_costs(self, cost: Floats) -> None:
        self._call("changeColsCost", len(cost), np.arange(len(cost)), cost)

    def use_primal_simplex(self) -> None:
        """The better method while the last answer stays feasible, as after new costs or columns."""
        self._call("setOptionValue", "simplex_strategy", PRIMAL_SIMPLEX)

    def start_by_interior_point(self) -> None:
        """Come to a vertex that is optimal or nearly so, for `solve` to go on from."""
        # The name "ipm" would choose another, slower solver wherever highspy-extras is installed.
        self._call("setOptionValue", "solver", "ipx")
        self.highs.run()
        self._call("setOptionValue", "solver", "simplex")
        self.use_primal_simplex()

    def solve(self) -> Solution:
        from highspy import HighsModelStatus

        self.highs.run()
        while (status := self.highs.getModelStatus()) == HighsModelStatus.kIterationLimit:
            self.highs.run()
        if status != HighsModelStatus.kOptimal:
            raise NotConverged(f"HiGHS stopped: {self.highs.modelStatusToString(status)}")
        found = self.highs.getSolution()
        arrays = map(np.array, (found.col_value, found.row_dual, found.col_dual))
        return Solution(self.highs.getObjectiveValue(), *arrays)

    def _call(self, method: str, *arguments: object) -> None:
        """HiGHS does not raise. It returns a status, and leaves the programme as it was."""
        if getattr(self.highs, method)(*arguments).name == "kError":
            raise NotConverged(f"HiGHS refused {method}; L or the land may be far out of scale")


def _entries(matrix: csr_array | csc_array) -> tuple[int, Ints, Ints, Floats]:
    return matrix.nnz, matrix.indptr, matrix.indices, matrix.data


def incidence(rows: Ints, size: int) -> csc_array:
    """The matrix whose k-th column has a one in row rows[k]."""
    return csc_array((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), (size, len(rows)))
