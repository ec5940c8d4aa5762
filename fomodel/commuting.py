"""The subproblem (9): given where the jobs are, who lives where and commutes to which job.

    minimise  sum_ij T_ij y_ij   such that   sum_i y_ij = jobs_j,  sum_j y_ij <= housing_i,  y >= 0

This is Hitchcock's transport problem. Here its input is checked and its answer certified, and
`transport/` solves it. Derived in book/hitchcock.ipynb.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csr_array

from .certificate import LIMIT, Certificate, certify_commuting, longest_trip
from .result import refusal
from .space.city import City
from .support.checks import ROUNDING, Floats, instance, one_of
from .support.frozen import ReadOnly, frozen
from .support.progress import progress
from .support.summary import html_table, violation
from .support.values import per_site
from .transport.matching import METHODS, match


@dataclass(frozen=True, eq=False, repr=False)
class Commute(ReadOnly):
    """The cheapest way to fill every job.

    Attributes:
        city: The city.
        cost: The sum of T_ij y_ij.
        flows: y as a sparse (K, K) array, home by workplace.
        rent: R at every site, in units of T. Zero where housing is spare, and at its lowest.
        wage: W at every site, in units of T. W_j - R_i <= T_ij, with equality where y_ij > 0.
        certificate: The evidence that this is optimal.
    """

    city: City
    cost: float
    flows: csr_array
    rent: Floats
    wage: Floats
    certificate: Certificate

    @property
    def households(self) -> Floats:
        return frozen(self.flows.sum(axis=1))

    @property
    def travel(self) -> Floats:
        return travel_from(self.city, self.flows)

    # What tables and pictures ask of a `Result`

    def amounts(self) -> dict[str, Floats]:
        return {"households": self.households}

    def paid(self) -> tuple[Floats, Floats]:
        return self.rent, self.wage

    def trips(self) -> coo_array:
        return self.flows.tocoo()

    def __repr__(self) -> str:
        return f"Commute(cost={self.cost:.6g}, commuters={self.flows.sum():.6g}, city={self.city})"

    def _repr_html_(self) -> str:
        commuters = self.flows.sum()
        summary = {
            "sites": f"{self.city.size:,}",
            "commuters": f"{commuters:.6g}",
            "cost": f"{self.cost:.6g}",
            "mean commute": f"{self.cost / (commuters or 1):.4g}",
            "certificate": violation(self.certificate.worst, LIMIT),
        }
        return html_table(["Commute", "value"], summary.items())


def commute(
    city: City,
    jobs: ArrayLike,
    housing: ArrayLike,
    *,
    method: str = "auto",
    start: str | None = None,
) -> Commute:
    """Fill every job at the least total distance: the paper's subproblem (9).

    Args:
        city: Gives the distances. Its land plays no part. If it is from `Zones.city`, trips
            within a zone get a length, as that method describes.
        jobs: Workers wanted at each site, L x in the paper.
        housing: Homes at each site. There may be more homes than jobs.
        method: All give the same cost. "auto" is the network simplex method from coarse to
            fine, and by far the fastest. "paper" is section 4 in full, "sheffi" is section 4(2)
            alone, and "lp" hands the whole problem to HiGHS. A matrix takes "auto" or "lp".
        start: For "paper" and "sheffi", how to build the first tree: "nearest" (the default)
            or "north-west".

    >>> import fomodel as fo
    >>> line = fo.City.grid((3, 1), periodic=False, spacing=1)
    >>> fo.commute(line, jobs=[0, 0, 3], housing=[2, 2, 0]).cost
    4.0
    """
    instance("city", city, City)
    one_of("method", method, METHODS)
    city = city.with_trips_within() if city.zonal else city
    if city.within is not None:
        one_of('unless the zones\' city is made with within="zero", method', method, ["auto", "lp"])
    elif not city.space.metric:
        one_of("for a city from a matrix, method", method, ["auto", "lp"])
    if start is not None:
        one_of("start", start, ["nearest", "north-west"])
        one_of("with a start, method", method, ["paper", "sheffi"])
    jobs = per_site("jobs", jobs, city.size, city.names)
    housing = per_site("housing", housing, city.size, city.names)
    if jobs.sum() > housing.sum() * (1 + ROUNDING):
        raise ValueError(
            f"there are more jobs ({jobs.sum():.9g}) than housing ({housing.sum():.9g}); "
            "add housing or scale the jobs down"
        )
    options = {} if start is None else {"start": start}
    with progress("Commuting", "pivots"):
        flows, rent, wage = match(city, jobs, housing, method, **options)
    mass = max(jobs.max(), min(housing.max(), jobs.sum())) or 1.0
    # A plan in which nobody travels cannot be beaten, so any scale will do for it.
    money = longest_trip(city, flows, mass) or longest_trip(city, flows, 0) or city.space.diameter
    certificate = certify_commuting(city, jobs, housing, flows, rent, wage, 1, mass, money)
    trips = Commute(city, distance_travelled(city, flows), flows, rent, wage, certificate)
    if not certificate.worst <= LIMIT:
        too_fine = 'the trips are too short for HiGHS to tell apart; use method="auto"'
        raise refusal(trips, too_fine if method == "lp" else None)
    return trips


def distance_travelled(city: City, flows: csr_array) -> float:
    trips = flows.tocoo()
    return float((city.distance(trips.row, trips.col) * trips.data).sum())


def travel_from(city: City, flows: csr_array) -> Floats:
    """The distance that each site's residents travel in all."""
    trips = flows.tocoo()
    lengths = city.distance(trips.row, trips.col) * trips.data
    return frozen(np.bincount(trips.row, lengths, city.size).astype(float))
