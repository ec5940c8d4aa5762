"""`fit`: estimate the flows, then invert the model so that the observed city is its equilibrium.

Estimation finds the decay of commuting, with `gravity`. Inversion solves the two logit rules of
`model` backwards, for the amenity b and the advantage z at which the observed amounts are chosen:

    z_j = ln(m_j / (M s_j)) / kappa - A_j - L ln(B_j) / theta_h

where B is the labour within reach. Derived in book/fitting.ipynb.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..logit.market import Market
from ..solver import Options
from ..space.city import City
from ..space.kinds import times
from ..support.checks import ROUNDING, Floats, Mask, NotConverged, instance, number, one_of
from ..support.progress import progress
from ..support.values import per_site
from .baseline import UNSTABLE, Baseline
from .doubts import Doubt, doubts_about, warn_of_no_trips_within
from .equilibrium import FittedEquilibrium
from .gravity import Gravity, amenities, commuters_in, on_routes, without_trips_within
from .inference import standard_error
from .model import FittedModel
from .observed import observed_flows
from .solver import settle_fitted
from .spillovers import FORMS
from .stability import unproved
from .ties import levelling, untied_parts
from .workforce import Workforce, workforce

FADING = 3.6  # in Berlin, the spillover fades with travel this many times as fast as commuting
BELIEVABLE = 1  # in mean wages; a wage further than this from the mean needs explaining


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


class Evidence(NamedTuple):
    """What is known of commuting, checked: a decay, a mean commute, or flows with their mean."""

    decay: float | None = None
    mean_commute: float = np.nan
    flows: Floats | None = None
    between_sites_only: bool = False  # whether the flows leave out trips within a site


class Estimate(NamedTuple):
    decay: float
    error: float = np.nan  # its standard error, if it comes from flows
    matched: float = np.nan  # and the share of those that it reproduces
    doubts: Sequence[Doubt] = ()


def fit(
    city: City,
    jobs: ArrayLike,
    residents: ArrayLike,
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
    within: str | None = None,
) -> Baseline:
    """A certified equilibrium with these jobs and residents, to start scenarios from.

    Give one of `flows`, `mean_commute` and `decay`. The keywords from there to
    `migration_response` are assumptions, which one snapshot of a city cannot test. "Berlin" is
    Ahlfeldt, Redding, Sturm and Wolf (2015).

    Args:
        city: Gives the travel costs T. Its land plays no part.
        jobs: Workers at each site.
        residents: Workers living at each site. They are scaled to fill the jobs, and any with no
            route to one stay out of the labour market. Both draw a warning.
        flows: Observed commuters, home by workplace; a sample will do. The decay is the most
            likely one for them, whatever `jobs` and `residents` are. If small flows seem to be
            withheld, trips within zones to be left out, or a few very long trips to decide it, a
            warning gives another estimate beside it.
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
        within: "skip" estimates the decay from the trips between different sites alone, for
            `flows` that leave out people who work where they live.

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
    jobs = per_site("jobs", jobs, city.size, city.names)
    residents = per_site("residents", residents, city.size, city.names)
    if not (jobs.any() and residents.any()):
        raise ValueError("there must be some jobs and some residents")
    evidence = _evidence(city, flows, mean_commute, decay, within)
    people = workforce(city, jobs, residents)
    for text in _adjustments(city, jobs, residents, people):
        warnings.warn(text, stacklevel=2)

    with progress("Fitting", "steps"):
        gravity = assumed.gravity(city, jobs, people.working)
        estimate = _estimate(gravity, evidence, assumed)
        firms = jobs / assumed.L
        model = _invert(gravity.at(estimate.decay), firms, people.idle, assumed)
        eq = settle_fitted(model, firms, Options(max_iter=0))  # no step: only the checks
        cautions = [doubt.warning for doubt in estimate.doubts] + _warnings_about(eq)
    for text in cautions:
        warnings.warn(text, stacklevel=2)
    eq = replace(eq, model=replace(model))  # a copy without D, whose memory a scenario will need
    return Baseline.of(
        eq,
        source=source,
        matched=estimate.matched,
        scaled=people.scale,
        decay_error=estimate.error,
        other_readings=tuple(doubt.reading for doubt in estimate.doubts),
    )


def _source(**given: object) -> str:
    """The name of the one argument that gives the decay."""
    names = [name for name, value in given.items() if value is not None]
    if len(names) != 1:
        got = " and ".join(names) or "none"
        raise ValueError(f"give exactly one of flows, mean_commute and decay; got {got}")
    return names[0]


def _evidence(
    city: City,
    flows: ArrayLike | None,
    mean_commute: float | None,
    decay: float | None,
    within: str | None,
) -> Evidence:
    if flows is not None:
        observed, mean = observed_flows(city, flows, within)
        return Evidence(mean_commute=mean, flows=observed, between_sites_only=within == "skip")
    if within is not None:
        raise ValueError("within says which of the flows to use; give flows, or leave it out")
    if mean_commute is not None:
        return Evidence(mean_commute=number("mean_commute", mean_commute, zero=True))
    return Evidence(decay=number("decay", decay, zero=True))


def _adjustments(city: City, jobs: Floats, residents: Floats, people: Workforce) -> list[str]:
    """What was done to the residents to make them fill the jobs."""
    notes = []
    if people.scale != 1:
        notes.append(
            f"there are {jobs.sum():.9g} jobs and {residents.sum():.9g} residents; to make the "
            f"totals equal, the residents are scaled by {people.scale:.6g}"
        )
    if people.idle.any():
        notes.append(
            f"{people.idle.sum():.6g} residents of {city.name(np.flatnonzero(people.idle))} have "
            "no route to a job; they stay where they are, and do not commute"
        )
    return notes


def _estimate(gravity: Gravity, evidence: Evidence, assumed: Assumptions) -> Estimate:
    """The decay. From flows it is the maximum likelihood estimate, on their own totals."""
    if evidence.decay is not None:
        return Estimate(evidence.decay)
    observed = evidence.flows
    if observed is None:
        return Estimate(gravity.decay_for(evidence.mean_commute))

    scale = gravity.jobs.sum() / observed.sum()
    totals = scale * observed.sum(axis=0), scale * observed.sum(axis=1)
    if evidence.between_sites_only:
        gravity = assumed.gravity(without_trips_within(gravity.city), *totals)
    elif not np.allclose(totals, (gravity.jobs, gravity.residents), rtol=ROUNDING, atol=0):
        gravity = assumed.gravity(gravity.city, *totals)
    try:
        decay = gravity.decay_for(evidence.mean_commute)
    except ValueError:
        if not evidence.between_sites_only:  # which may be why the trips seem too long
            warn_of_no_trips_within(observed)
        raise
    market = gravity.at(decay)
    error, matched = standard_error(market, observed), _matched(market, observed)

    def decay_from(pairs: Mask) -> tuple[float, float]:
        try:
            city = on_routes(gravity.city, pairs)
            flows, mean = observed_flows(city, observed * pairs)
            part = assumed.gravity(city, flows.sum(axis=0), flows.sum(axis=1))
            other = part.decay_for(mean)
            return other, standard_error(part.at(other), flows)
        except (ValueError, NotConverged):
            return np.nan, np.nan

    doubts = doubts_about(gravity.city, observed, decay, _share_within(market), decay_from)
    return Estimate(decay, error, matched, doubts)


def _share_within(market: Market) -> float:
    """The share of the fitted commuters who work where they live."""
    commuters, sites = commuters_in(market), np.flatnonzero(market.firms)
    cost = times(commuters.rate, market.model.city.distance(sites, sites))
    within = np.exp(commuters.home[sites] + commuters.work[sites] - cost)
    return float(within.sum() / market.households.sum())


def _invert(market: Market, firms: Floats, idle: Floats, assumed: Assumptions) -> FittedModel:
    """The model in which these flows and firms are chosen, with every rent and profit at zero."""
    pinned, L, theta_h = market.model, assumed.L, assumed.theta_h
    decay = pinned.t * theta_h
    tau = FADING * decay if assumed.tau is None else assumed.tau
    shift = levelling(market)
    if shift.any():
        market = market.at(market.access, market.rent - shift)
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
        amenity=amenities(market),
        advantage=np.zeros(len(firms)),
    )
    # The advantage is the part of a site's worth that the spillover and its labour do not explain.
    with np.errstate(divide="ignore", invalid="ignore"):  # where there are no jobs
        worth = (np.log(firms / model.M) - model.log_share) / model.kappa
        advantage = worth - model.gain(Dm) - L / theta_h * market.shares.log_reach
    return replace(model, advantage=np.where(firms > 0, advantage, -np.inf))


def _warnings_about(eq: FittedEquilibrium) -> list[str]:
    """Why forecasts from this baseline may not be what they seem."""
    cautions = unproved(eq.model, eq.firms) if eq.stable else [UNSTABLE]
    wages = eq.wage[eq.firms > 0]
    if np.abs(wages - 1).max() > BELIEVABLE and (parts := untied_parts(eq)):
        sites = eq.city.name(np.flatnonzero(parts[0]))
        cautions.append(
            f"the fitted wages run from {wages.min():.3g} to {wages.max():.3g} times their mean, "
            "because the data barely identify the difference in wages between two parts of the "
            f"city: hardly anyone could choose between a job at {sites} and a job elsewhere; fit "
            "each part on its own, or else use only the changes in wages, and do not trust a "
            "scenario that joins the parts"
        )
    return cautions


def _matched(market: Market, observed: Floats) -> float:
    """The share of the commuters that the observed and the fitted flows have in common."""
    jobs, sample = market.households.sum(), observed.sum()

    def in_common(homes: slice, fitted: Floats, _: Floats) -> float:
        return float(np.minimum(fitted / jobs, observed[homes] / sample).sum())

    return sum(commuters_in(market).each_block(in_common))
