"""`compare`: solve a changed model from a baseline."""

import warnings
from typing import overload

from ..comparison import Comparison
from ..equilibrium import Equilibrium
from ..fitted import FittedEquilibrium
from ..fitted.comparison import FittedComparison
from ..kinds import kind_of
from ..model import BaseModel
from ..support.checks import instance
from ..support.progress import progress


@overload
def compare(baseline: FittedEquilibrium, model: BaseModel) -> FittedComparison: ...
@overload
def compare(baseline: Equilibrium, model: BaseModel) -> Comparison: ...
def compare(baseline: Equilibrium, model: BaseModel) -> Comparison:
    """Solve a changed model, starting from the baseline's firms.

    If they can no longer stay where they are, the start is the best reply to where they were.
    Flows and prices that are still an equilibrium are kept, so no change gives no change.
    It warns if either city is unstable, if the whole city has slid across its spare land, or if a
    fitted one has tipped or may have other equilibria.

    Args:
        baseline: An equilibrium. If it is fitted, the result is a `FittedComparison`.
        model: The baseline's model, changed by the functions here or by `dataclasses.replace`.
            Any parameter of an exact or a logit model may change. Of a fitted model's, only
            ``t``, ``tau``, ``cap``, ``advantage`` and ``amenity`` may.

    >>> from dataclasses import replace
    >>> import fomodel as fo
    >>> base = fo.solve(fo.Model(fo.City.grid(20)))
    >>> dearer = fo.scenario.compare(base, replace(base.model, t=2e-4))
    >>> before, after = dearer.totals["commuting cost"]
    >>> round(after / before, 1)
    2.0
    """
    instance("baseline", baseline, Equilibrium)
    kind = kind_of(model)
    baseline.model.require_comparable(model)
    with progress("Solving", "steps"):
        comparison = kind.comparison(baseline, kind.resettle(baseline, model))
        cautions = comparison.warnings
    for text in cautions:
        warnings.warn(text, stacklevel=2)
    return comparison
