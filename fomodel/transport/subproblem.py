"""The subproblem (9): given where the jobs are, who lives where and commutes to which job."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from ..certificate import Certificate, certify_commuting, require
from ..checks import ROUNDING, Floats, Ints, instance, one_of, per_site
from ..city import City
from ..progress import progress
from . import dense, lp, multiscale, sheffi
from .tiles import best_offer, tile_order
from .tree import links, quantise

DUST = 1e-14  # amounts this small beside their source are left over from rounding


@dataclass(frozen=True, eq=False, repr=False)
class Commute:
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

    def __repr__(self) -> str:
        return f"Commute(cost={self.cost:.6g}, commuters={self.flows.sum():.6g}, city={self.city})"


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
        city: Gives the distances. Its land plays no part.
        jobs: Workers wanted at each site, L x in the paper.
        housing: Homes at each site. There may be more homes than jobs.
        method: All give the same cost. "auto" is the network simplex method from coarse to
            fine, and by far the fastest. "paper" is section 4 in full, "sheffi" is section 4(2)
            alone, and "lp" hands the whole problem to HiGHS. A matrix takes "auto" or "lp".
        start: For "paper" and "sheffi", how to build the first tree: "nearest" (the default)
            or "north-west".

    >>> line = City.grid((3, 1), periodic=False, spacing=1)
    >>> commute(line, jobs=[0, 0, 3], housing=[2, 2, 0]).cost
    4.0
    """
    instance("city", city, City)
    one_of("method", method, ["auto", "paper", "sheffi", "lp"])
    if city.costs is not None:
        one_of("for a city from a matrix, method", method, ["auto", "lp"])
    if start is not None:
        one_of("start", start, ["nearest", "north-west"])
        one_of("with a start, method", method, ["paper", "sheffi"])
    jobs, housing = per_site("jobs", jobs, city.size), per_site("housing", housing, city.size)
    if jobs.sum() > housing.sum() * (1 + ROUNDING):
        raise ValueError(
            f"there are more jobs ({jobs.sum():.9g}) than housing ({housing.sum():.9g}); "
            "add housing or scale the jobs down"
        )
    with progress("Commuting", "pivots"):
        flows, rent, wage = match(city, jobs, housing, method, start or "nearest")
    mass = max(jobs.max(), min(housing.max(), jobs.sum())) or 1.0
    certificate = certify_commuting(
        city, jobs, housing, flows, rent, wage, t=1, mass=mass, money=city._diameter
    )
    trips = Commute(city, distance_travelled(city, flows), flows, rent, wage, certificate)
    require(trips)
    return trips


def distance_travelled(city: City, flows: csr_array) -> float:
    trips = flows.tocoo()
    return float((city.distance(trips.row, trips.col) * trips.data).sum())


def mean_commutes(city: City, flows: csr_array) -> Floats:
    """The mean commute of each site's residents; NaN where nobody lives."""
    trips, residents = flows.tocoo(), flows.sum(axis=1)
    travelled = np.bincount(trips.row, city.distance(trips.row, trips.col) * trips.data, city.size)
    return travelled / np.where(residents > 0, residents, np.nan)


def match(
    city: City, jobs: Floats, housing: Floats, method: str = "auto", start: str = "nearest"
) -> tuple[csr_array, Floats, Floats]:
    """Optimal flows, rents and wages, for input already checked."""
    if jobs.sum() > housing.sum() * (1 + DUST):
        jobs = jobs * (housing.sum() / jobs.sum())

    local, supply, demand = np.zeros(city.size), housing, jobs
    if method in ("auto", "paper") and city.costs is None:
        # Section 4(3): a site's own households take its jobs first, and only the excess travels.
        local = np.minimum(jobs, housing)
        excess = np.where(np.abs(jobs - housing) > DUST * local, jobs - housing, 0)
        supply, demand = np.maximum(-excess, 0), np.maximum(excess, 0)

    i, j, flow = np.zeros(0, int), np.zeros(0, int), np.zeros(0)
    # Prices in diameters, at the sites that take part.
    rent, wage = np.full(city.size, np.nan), np.full(city.size, np.nan)
    if supply.any() and demand.any():
        # No site can send more than is wanted in all; the cap keeps the unit of flow small.
        supply = np.minimum(supply, 2 * demand.sum())
        demand = demand * min(1, supply.sum() / demand.sum())
        if method != "lp":
            i, j, flow = _by_simplex(city, supply, demand, method, start, rent, wage)
        else:
            if city.costs is not None:  # unlike HiGHS, this names any jobs that cannot be filled
                _by_simplex(city, supply, demand, "auto", start, rent, wage)
            i, j, flow = lp.transport(city, supply, demand, rent, wage)
        rent, wage = rent - np.nanmin(rent), wage - np.nanmin(rent)

    here = np.flatnonzero(local)
    ends = np.append(i, here), np.append(j, here)
    flows = csr_array((np.append(flow, local[here]), ends), shape=(city.size, city.size))
    if city.costs is None:
        rent = wage = complete(city, 1 / city._diameter, np.where(np.isnan(rent), wage, rent))
    else:
        rent, wage = dense.complete(city.costs, 1 / city._diameter, rent, wage, unreached=0)
    return flows, rent * city._diameter, wage * city._diameter


def complete(city: City, t: float, price: Floats) -> Floats:
    """Fill in the NaNs of the single price: the most that any job makes a home there worth."""
    known = ~np.isnan(price)
    xy, period = city._scaled(t)
    price = price.copy()
    floor = np.zeros(np.count_nonzero(~known))
    price[~known] = best_offer(xy[~known], xy[known], price[known], period, floor)
    return price


def _by_simplex(
    city: City, supply: Floats, demand: Floats, method: str, start: str, rent: Floats, wage: Floats
) -> tuple[Ints, Ints, Floats]:
    """Homes, workplaces and flows. Fills in `rent` and `wage`."""
    s, d, unit = quantise(supply, demand)
    if method == "auto" and city.costs is None:
        xy, period = city._scaled(1 / city._diameter)
        homes, firms = in_tile_order(xy, s), in_tile_order(xy, d[:-1])
        s, d = s[homes], d[np.append(firms, -1)]
        tree, _ = multiscale.solve(multiscale.Hitchcock(xy[homes], s, xy[firms], d, period))
    else:
        homes, firms = np.flatnonzero(s), np.flatnonzero(d[:-1])
        s, d = s[homes], d[np.append(firms, -1)]
        if city.costs is None:
            tree, _ = sheffi.solve(city, homes, s, firms, d, start, grow=method == "paper")
        else:
            table = dense.Table(homes, s, firms, d, city=city, scale=1 / city._diameter)
            tree, _ = dense.solve(table, unit)

    i, j, flow = links(tree)
    real = (j < len(firms)) & (flow > DUST * np.minimum(s[i], d[j]))
    rent[homes], wage[firms] = tree.price[: tree.origins], tree.price[tree.origins : -1]
    return homes[i[real]], firms[j[real]], flow[real] * unit


def in_tile_order(xy: Floats, amount: Ints) -> Ints:
    """The sites with a positive amount, in the order the solver wants."""
    sites = np.flatnonzero(amount)
    return sites[tile_order(xy[sites])]
