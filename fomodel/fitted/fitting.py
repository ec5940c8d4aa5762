"""`fit`: estimate the flows, then invert the model so that the observed city is its equilibrium.

Estimation finds the decay of commuting, with `gravity`. Inversion solves the two logit rules of
`model` backwards, for the amenity b and the advantage z at which the observed amounts are chosen:

    z_j = ln(m_j / (M s_j)) / kappa - A_j - L ln(B_j) / theta_h

where B is the labour within reach. Derived in book/fitting.ipynb.
"""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..logit.market import Market
from ..solver import Options
from ..space.city import City
from ..space.within import Within
from ..support.checks import Floats, Ints, instance, number, one_of
from ..support.progress import progress
from ..support.values import per_site
from .baseline import UNSTABLE, Baseline
from .equilibrium import FittedEquilibrium
from .estimation import Estimate, estimate_from, matched
from .gravity import Gravity, amenities
from .model import FittedModel
from .observed import Census, Treatment, census_of
from .solver import settle_fitted
from .spillovers import FORMS
from .stability import unproved
from .ties import levelling, parts_of
from .workforce import workforce

FADING = 3.6  # in Berlin, the spillover fades with travel this many times as fast as commuting


class Assumptions(NamedTuple):
    """The keywords of `fit` that a snapshot cannot test, checked, in the model's symbols."""

    agglomeration: str
    spillover: float
    tau: float | None
    eta: float
    mu: float
    L: float
    theta_f: float
    theta_h: float

    def gravity(self, city: City, jobs: Floats, residents: Floats) -> Gravity:
        return Gravity(city, jobs, residents, self.L, self.theta_f, self.theta_h)


def fit(
    city: City,
    jobs: ArrayLike | None = None,
    residents: ArrayLike | None = None,
    *,
    flows: ArrayLike | None = None,
    mean_commute: float | None = None,
    decay: float | None = None,
    worker_response: float = 6.83,
    firm_response: float = 6.83,
    spillover: float = 0.07,
    half_distance: float | None = None,
    building_response: float = 3,
    L: float = 2.72,
    agglomeration: str = "log",
    migration_response: float = 0,
    equal_wages: bool | None = None,
    within: str | list[str] | None = None,
    withheld: float | None = None,
    longest_trip: float | None = None,
    drop_unrouted: bool = False,
    as_is: bool = False,
) -> Baseline:
    """A certified equilibrium with these jobs and residents, to start scenarios from.

    Give one of `flows`, `mean_commute` and `decay`. The keywords from there to `equal_wages` are
    assumptions, which one snapshot of a city cannot test, and the rest describe the data. "Berlin"
    is Ahlfeldt, Redding, Sturm and Wolf (2015).

    Args:
        city: Gives the travel costs T. Its land plays no part. If it is from `Zones.city`, trips
            within a zone get a length, as that method describes.
        jobs: Workers at each site. If either these or the residents are left out, or both are the
            totals of the flows, they become the totals with any withheld flows filled in.
        residents: Workers living at each site. They are scaled to fill the jobs, and any with no
            route to one stay out of the labour market. Both draw a warning.
        flows: Observed commuters, home by workplace; a sample will do. The decay is the most
            likely one for them, whatever `jobs` and `residents` are. They are refused if they seem
            to lack the trips within zones, to list only each zone's largest flows, or to be
            decided by a few very long trips.
        mean_commute: In units of T.
        decay: How fast flows fall, as exp(-decay T).
        worker_response: The percent more workers that a 1% higher wage draws. From Berlin.
        firm_response: The percent more jobs that a site draws if its costs fall by 1% of their
            wages. By default, as for workers.
        spillover: The elasticity of productivity to access: the percent more that a worker makes
            when the jobs within reach, D m, rise by 1%. From Berlin.
        half_distance: The T at which a job counts half towards that access. By default it fades
            3.6 times as fast as commuting does, as in Berlin.
        building_response: The percent more space built when a home's rent rises by 1% of a wage.
            The default is our own: an elasticity of one, where rent takes a third of a wage.
        L: Jobs that fit in the space of one home. The default is the San Francisco Bay Area's
            ratio of residential to business land.
        agglomeration: "log" gives every site that elasticity. "linear" is the paper's form, in
            which it is only the mean, and a dense centre has several times as much. That
            overstates gains, and can tip the city.
        migration_response: The percent more workers who come to the city when a worker and their
            firm together gain 1% of a wage. Zero is a closed city.
        equal_wages: For parts of the city that share hardly any commuters. By default, a scenario
            that joins them is refused. True gives them the same mean wage, by moving a few
            residents. False accepts whatever gap in wages the few commuters imply.
        within: How to treat trips within a site: a word, or a list of two. "zero" leaves their
            cost as the city has it, and "nearest" gives them a length in any city but a grid.
            For flows that lack such trips, "residents" restores them from the residents, and
            "skip" estimates the decay from the other trips alone.
        withheld: The least flow that the table lists, or 0 if it withholds none. By default this
            is told from the flows. Smaller flows are filled in.
        longest_trip: Estimate the decay from the pairs that cost no more than this.
        drop_unrouted: Leave out any flows on pairs that have no route.
        as_is: Use flows that would be refused for one of the three faults above.

    >>> import fomodel as fo
    >>> line = fo.City.grid((3, 1), periodic=False, spacing=1)
    >>> base = fo.fit(line, jobs=[1, 4, 1], residents=[2, 1, 3], mean_commute=0.8)
    >>> (base.model.L * base.firms).round(9), base.households.round(9)
    (array([1., 4., 1.]), array([2., 1., 3.]))
    """
    instance("city", city, City)
    source = _source(flows=flows, mean_commute=mean_commute, decay=decay)
    one_of("agglomeration", agglomeration, FORMS)
    assumed = Assumptions(
        agglomeration,
        spillover=number("spillover", spillover, zero=True),
        tau=None if half_distance is None else np.log(2) / number("half_distance", half_distance),
        eta=number("building_response", building_response),
        mu=number("migration_response", migration_response, zero=True),
        L=number("L", L),
        theta_f=number("firm_response", firm_response) / L,
        theta_h=number("worker_response", worker_response),
    )
    if spillover >= 1:
        raise ValueError(
            "spillover is an elasticity, or a share of the wage bill, such as 0.07; "
            f"got {spillover:g}"
        )
    length, people = Within.of(within)
    city = _with_lengths(city, length)
    told = Treatment(people, withheld, longest_trip, drop_unrouted, as_is)
    if flows is None and told._replace(as_is=False) != Treatment():
        raise ValueError(
            "within, withheld, longest_trip and drop_unrouted say how to use the flows, so they "
            "need flows="
        )
    counts = [
        None if amounts is None else per_site(name, amounts, city.size, city.names)
        for name, amounts in (("jobs", jobs), ("residents", residents))
    ]

    with progress("Fitting", "steps"):
        census = None if flows is None else census_of(city, flows, counts[0], counts[1], told)
        jobs, residents = _people(counts[0], counts[1], census)
        workers = workforce(city, jobs, residents)
        gravity = assumed.gravity(city, jobs, workers.working)
        if census is not None:
            estimate = estimate_from(census, gravity, as_is)
        elif mean_commute is not None:
            estimate = Estimate(gravity.decay_for(number("mean_commute", mean_commute, zero=True)))
        else:
            estimate = Estimate(number("decay", decay, zero=True))
        market, eq = _observed_city(gravity, estimate.decay, workers.idle, assumed, equal_wages)
        cautions = unproved(eq.model, eq.firms) if eq.stable else [UNSTABLE]
        share = np.nan if census is None else matched(market, census)
    for text in cautions:
        warnings.warn(text, stacklevel=2)
    return Baseline.of(
        replace(eq, model=replace(eq.model)),  # without D, whose memory a scenario will need
        source=source,
        matched=share,
        scaled=workers.scale,
        decay_error=estimate.error,
        observed_commute=estimate.observed_commute,
        withheld=0.0 if census is None else census.threshold,
        filled=0.0 if census is None else census.filled,
        longest_trip=np.inf if longest_trip is None else float(longest_trip),
        other_readings=(),
    )


def _source(**given: object) -> str:
    """The name of the one argument that gives the decay."""
    names = [name for name, value in given.items() if value is not None]
    if len(names) != 1:
        got = " and ".join(names) or "none"
        raise ValueError(f"give exactly one of flows, mean_commute and decay; got {got}")
    return names[0]


def _with_lengths(city: City, length: str | None) -> City:
    if length == "area":
        raise ValueError('within="area" needs the zones\' areas, so pass it to zones.city')
    if length == "nearest" or (city.zonal and length is None):
        return city.with_trips_within()
    return replace(city, zonal=False) if city.zonal else city


def _people(
    jobs: Floats | None, residents: Floats | None, census: Census | None
) -> tuple[Floats, Floats]:
    """The jobs and the residents. Totals of the listed flows lack the same people as those do."""
    if census is not None:
        totals = census.flows.sum(axis=0), census.flows.sum(axis=1)
        if jobs is None or residents is None:
            return totals
        if census.is_counted and census.threshold:
            jobs = jobs + totals[0] - census.listed.sum(axis=0)
            residents = residents + totals[1] - census.listed.sum(axis=1)
    if jobs is None or residents is None:
        raise ValueError(
            "a fit needs jobs and residents; give both, with jobs= and residents=, or give flows="
        )
    return jobs, residents


def _observed_city(
    gravity: Gravity, decay: float, idle: Floats, assumed: Assumptions, equal_wages: bool | None
) -> tuple[Market, FittedEquilibrium]:
    """The flows at this decay, and the equilibrium that has them."""
    firms, market = gravity.jobs / assumed.L, gravity.at(decay)
    parts = parts_of(market)
    if parts.any() and (level := parts if equal_wages else parts_of(market, False)).any():
        market = gravity.at_rents(decay, market.rent - levelling(market, level))
    model = _invert(market, firms, idle, assumed, parts if equal_wages is None else 0 * parts)
    return market, settle_fitted(model, firms, Options(max_iter=0))  # no step: only the checks


def _invert(
    market: Market, firms: Floats, idle: Floats, assumed: Assumptions, parts: Ints
) -> FittedModel:
    """The model in which these flows and firms are chosen, with every rent and profit at zero."""
    pinned, L, theta_h = market.model, assumed.L, assumed.theta_h
    decay = pinned.t * theta_h
    tau = FADING * decay if assumed.tau is None else assumed.tau
    Dm = pinned.space.unstored().decay(tau)(firms)
    model = FORMS[assumed.agglomeration].calibrated(
        assumed.spillover,
        firms,
        Dm,
        city=pinned.city,
        t=pinned.t,
        tau=tau,
        L=L,
        M=pinned.M,
        cap=None,
        theta_f=assumed.theta_f,
        theta_h=theta_h,
        eta=assumed.eta,
        mu=assumed.mu,
        land=pinned.city.land,
        built=pinned.city.land,
        idle=idle,
        parts=parts,
        amenity=amenities(market),
        advantage=np.zeros(len(firms)),
    )
    # The advantage is the part of a site's worth that the spillover and its labour do not explain.
    with np.errstate(divide="ignore", invalid="ignore"):  # where there are no jobs
        worth = (np.log(firms / model.M) - model.log_share) / model.kappa
        advantage = worth - model.gain(Dm) - L / theta_h * market.shares.log_reach
    return replace(model, advantage=np.where(firms > 0, advantage, -np.inf))
