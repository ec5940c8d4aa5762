"""The observed city as an equilibrium, with an account of what it rests on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..logit.model import ChoiceModel
from ..space.within import Within
from ..support.archive import Arrays
from ..support.checks import Floats
from ..support.frozen import frozen
from .equilibrium import FittedEquilibrium
from .model import FittedModel
from .observed import Treatment, census_of, trip_counter
from .stability import unproved

FIT = "source", "matched", "scaled", "decay_error"
FLOWS = "observed_commute", "withheld", "filled", "longest_trip"
UNSTABLE = (
    "With these assumptions the observed city is unstable, so even a tiny change would turn it "
    "into a different city. Choose a lower spillover, firm_response or building_response."
)


def filling(threshold: float, share: float) -> str:
    """What a summary says of withheld flows."""
    return f"flows below {threshold:,.6g} were withheld; filled in, they are {share:.1%} of all"


@dataclass(frozen=True, eq=False, repr=False)
class Baseline(FittedEquilibrium):
    """An observed city as a `LogitEquilibrium`. Printing it shows what it rests on.

    Its jobs are ``model.L * firms``, its residents are ``households``, and its decay of commuting
    is ``model.t * model.theta_h``.

    Attributes:
        source: What gave the decay: "flows", "mean_commute" or "decay".
        matched: The share of the listed flows that the fitted city has too; NaN without flows.
        scaled: What the residents were multiplied by, to fill the jobs.
        decay_error: The decay's standard error, robust to heteroskedasticity; NaN without flows,
            or if some were filled in.
        observed_commute: The mean cost of the flows from which the decay came; NaN without flows.
        withheld: The threshold below which flows were filled in; zero if none were.
        filled: The share of the commuters that was filled in.
        longest_trip: The cost above which trips were left out of the estimate, or inf.
        other_readings: Second estimates of the decay, which only a file of format 4 holds.
    """

    model: FittedModel
    source: str
    matched: float
    scaled: float
    decay_error: float
    observed_commute: float
    withheld: float
    filled: float
    longest_trip: float
    other_readings: tuple[str, ...]

    title = "Baseline"

    @classmethod
    def of(cls, eq: FittedEquilibrium, **fit: Any) -> Self:
        """That equilibrium, with these attributes of its fit."""
        shared = {field.name: getattr(eq, field.name) for field in fields(eq)}
        return cls(**shared, **fit)

    @cached_property
    def gains(self) -> Floats:
        """A copy of the model works them out, so that its D does not stay beside a scenario's."""
        return frozen(replace(self.model).interaction(self.firms))

    def trip_counter(self, flows: ArrayLike, within: str | None) -> Callable[[Floats], Floats]:
        """What `plot.trip_lengths` draws."""
        longest = self.longest_trip if self.longest_trip < np.inf else None
        told = Treatment(Within.of(within).people, self.withheld, longest, True, True)
        residents = (self.households + self.model.idle) / self.scaled
        census = census_of(self.city, flows, None, residents, told)
        return trip_counter(census, self.model.t * self.model.theta_h)

    def arrays(self) -> dict[str, Any]:
        fit = {name: getattr(self, name) for name in (*FIT, *FLOWS)}
        return super().arrays() | fit | {"other_readings": np.array(self.other_readings, str)}

    @classmethod
    def from_arrays(cls, model: ChoiceModel, arrays: Arrays) -> Self:
        fit = {name: arrays[name].item() for name in (*FIT, *FLOWS)}
        readings = tuple(map(str, arrays["other_readings"]))
        return cls.of(FittedEquilibrium.from_arrays(model, arrays), **fit, other_readings=readings)

    def __repr__(self) -> str:
        parts = {
            "Observed": self._observed(),
            "Estimated": self._estimated(),
            "Assumed": self._assumed(),
        }
        sections = [f"{title}:\n  " + "\n  ".join(lines) for title, lines in parts.items()]
        return "\n".join([*sections, self._verdict()])

    def _repr_html_(self) -> None:
        """A notebook then shows the printed account, which says more than a table would."""

    @property
    def _jobs(self) -> float:
        return self.model.L * self.model.M

    @property
    def _decay(self) -> str:
        return f"decay of commuting {self.model.t * self.model.theta_h:.6g} per unit of T"

    def _observed(self) -> list[str]:
        lines = [f"{self._jobs:,.9g} jobs on {self.city.size:,} sites"]
        if self.scaled != 1:
            lines.append(f"residents, scaled by {self.scaled:.6g} to fill the jobs")
        if self.model.idle.any():
            lines.append(f"{self.model.idle.sum():.6g} of them with no route to a job")
        if not np.isnan(self.observed_commute):
            lines.append(f"flows whose trips cost {self.observed_commute:.6g} on average")
        if self.longest_trip < np.inf:
            lines.append(f"less any trips that cost more than {self.longest_trip:g}")
        if self.withheld:
            lines.append(filling(self.withheld, self.filled))
        return lines

    def _estimated(self) -> list[str]:
        lines = []
        if self.source != "decay":
            lines.append(f"{self._decay}, from {self.source}")
        if not np.isnan(self.decay_error):
            lines.append(f"its robust standard error {self.decay_error:.3g}")
        lines += self.other_readings
        lines.append(f"mean commute {self.travel.sum() / self._jobs:.6g}")
        if self.source == "flows":
            lines.append(f"{self.matched:.2%} of the observed flows matched")
        lines.append("each site's advantage for firms and for homes")
        if (apart := np.flatnonzero(self.model.parts > 0)).size:
            lines.append(f"no wage for {self.city.name(apart)}, whose labour market is apart")
        if share := self.firms[(self.wage < 0) & (self.model.parts <= 0)].sum() / self.model.M:
            lines.append(
                f"wages, which are below zero for {100 * share:.2g}% of jobs, so use only their "
                "changes"
            )
        return lines

    def _assumed(self) -> list[str]:
        model = self.model
        spillover = self.firms @ self.gains / self._jobs
        half_distance = np.log(2) / model.tau if model.tau else np.inf
        lines = [self._decay] if self.source == "decay" else []
        return [
            *lines,
            f"worker_response {model.theta_h:.3g}, firm_response {model.theta_f * model.L:.3g}",
            f"spillover {spillover:.3g}, half_distance {half_distance:.3g}",
            f"agglomeration {model.agglomeration}, migration_response {model.mu:.3g}",
            f"building_response {model.eta:.3g}, L {model.L:.3g}",
        ]

    def _verdict(self) -> str:
        if not self.stable:
            return UNSTABLE
        if self.model.feedback_bound(self.firms) is None:
            return "It is stable against small changes, but a large one could tip it."
        if unproved(self.model, self.firms):
            return "It is stable, but may not be the only equilibrium."
        return "It is stable, and the only equilibrium."
