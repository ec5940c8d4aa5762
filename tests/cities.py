"""Observed cities to fit: made-up ones, and the real ones of ../shared/data where it is present."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import brentq
from scipy.sparse.csgraph import connected_components
from scipy.stats import poisson

import fomodel as fo
import reference
from fomodel import geo

DATA = Path(__file__).parents[2] / "shared" / "data"
real = pytest.mark.skipif(not DATA.is_dir(), reason="the real cities in ../shared/data are absent")


def town(seed=0, K=12):
    """Uneven costs with some routes missing, and zones with no jobs, no residents or neither."""
    rng = np.random.default_rng(seed)
    xy = 10 * rng.random((K, 2))
    T = (reference.distances(fo.City.points(xy, 1)) + 0.3) * rng.uniform(1, 1.4, (K, K))
    T[rng.integers(K, size=4), rng.integers(K, size=4)] = np.inf
    jobs, residents = rng.lognormal(3, 1, (2, K))
    jobs[[0, 1]] = residents[[1, 2]] = 0
    return fo.City.matrix(T, 1, xy=xy), jobs, residents * jobs.sum() / residents.sum()


def balanced(T, decay, jobs, residents, rounds=500):
    """Flows with these totals, by scaling rows and columns in turn."""
    n = np.exp(-reference.times(decay, T))
    for _ in range(rounds):
        n *= residents[:, None] / np.maximum(n.sum(1, keepdims=True), 1e-300)
        n *= jobs / np.maximum(n.sum(0), 1e-300)
    return n


def poisson_regression(T, flows):
    """The decay and its robust standard error, with a dummy for each home and each workplace."""
    i, j = np.nonzero(np.isfinite(T) & np.outer(flows.any(axis=1), flows.any(axis=0)))
    homes, work = pd.get_dummies(i, dtype=float), pd.get_dummies(j, dtype=float)
    # In each part that shares no home with the rest, one workplace's dummy is redundant.
    linked = (work.T @ homes).to_numpy()
    _, part = connected_components(linked @ linked.T > 0)
    dummies = homes, work.loc[:, pd.Series(part).duplicated().to_numpy()]
    model = sm.GLM(flows[i, j], np.column_stack([-T[i, j], *dummies]), sm.families.Poisson())
    found = model.fit(tol=1e-12)
    X, n, y = model.exog, found.mu, model.endog
    bread = np.linalg.pinv(X.T @ (n[:, None] * X))
    influence, exact = X @ bread[0], n * np.einsum("ij,jk,ik->i", X, bread, X)
    # The package's leverage takes the other fixed effects as known, which can only lower it.
    with np.errstate(divide="ignore"):
        rest = 1 / (1 / (np.bincount(i, n)[i] - n) + 1 / (np.bincount(j, n)[j] - n))
    leverage = n / (n + rest) + n * influence**2 / bread[0, 0]
    assert (leverage <= exact + 1e-6).all()
    return found.params[0], np.linalg.norm(influence * (y - n) / (1 - np.minimum(leverage, 0.9)))


def half_nearest(T):
    """T, with half of each zone's least cost to another on its diagonal."""
    others = np.where(np.eye(len(T), dtype=bool) | (T == 0), np.inf, T)
    return np.where(np.eye(len(T), dtype=bool), others.min(axis=1) / 2, T)


def filled_by_em(T, listed, k):
    """Flows below k filled in, from sums over the Poisson distribution's own terms."""
    counts, flows = np.arange(k)[:, None, None], listed.astype(float)
    for _ in range(60):
        totals, mean = (flows.sum(axis=0), flows.sum(axis=1)), np.average(T, weights=flows)

        def too_long(decay, totals=totals, mean=mean):
            return np.average(T, weights=balanced(T, decay, *totals, rounds=60)) - mean

        decay = brentq(too_long, 0, 2)
        chance = poisson.pmf(counts, balanced(T, decay, *totals, rounds=60))
        flows = np.where(listed > 0, listed, (counts * chance).sum(0) / (chance.sum(0) + 1e-300))
    return flows, decay


def sample(seed, K=16, per_pair=100, decay=0.2, gap=0):
    """Poisson flows. With a gap, half of the zones lie that far from the rest."""
    rng = np.random.default_rng(seed)
    city = fo.City.points(20 * rng.random((K, 2)) + gap * (np.arange(K)[:, None] < K // 2), 1)
    T = reference.distances(city)
    mean = np.outer(*rng.lognormal(0, 0.7, (2, K))) * np.exp(-decay * T)
    return city, T, 1.0 * rng.poisson(mean * per_pair / mean.mean())


def decay_of(base):
    return base.model.t * base.model.theta_h


def around(city, centre, jobs_fade, homes_fade):
    """The city, with jobs and residents that thin out away from a centre."""
    r = np.hypot(*(city.xy - centre).T)
    jobs, residents = np.exp(-r / jobs_fade) + 0.01, np.exp(-r / homes_fade)
    return city, jobs, residents * jobs.sum() / residents.sum()


def square_town():
    points = fo.City.points([(2 * i, 2 * j) for i in range(12) for j in range(12)], 1)
    return around(points, [8, 10], 3, 10)


def minutes(name, when):
    return np.load(DATA / name / "minutes.npz")[when]


def fit_real(name, **assumed):
    """A real city's baseline, less the warnings about its data."""
    headings = {"jobs": "jobs2014", "residents": "pop2005"} if name == "tsukuba" else {}
    zones = geo.read_zones(DATA / name / "zones.csv", **headings)
    with warnings.catch_warnings():
        for expected in "are scaled", "no route to a job":
            warnings.filterwarnings("ignore", f".*{expected}")
        if name == "bristol":
            flows = zones.read_flows(DATA / name / "od.csv")
            return fo.fit(zones.city(), zones.jobs, zones.residents, flows=flows, **assumed)
        if name == "belo_horizonte":
            city = zones.city(np.load(DATA / name / "travel_time_min.npz")["minutes"])
            return fo.fit(city, zones.jobs, zones.residents, decay=0.05, **assumed)
        city = zones.city(minutes(name, "before"), 1)
        if name == "tsukuba":
            return fo.fit(city, zones.jobs, zones.residents, decay=0.07, **assumed)
        flows = zones.read_flows(DATA / name / "flows_1977.csv")
        return fo.fit(city, flows.sum(axis=0), flows.sum(axis=1), flows=flows, **assumed)
