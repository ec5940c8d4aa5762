"""What is solved. An instance is named by its kind and the side of its grid."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay, KDTree
from scipy.spatial.distance import cdist

import fomodel as fo

EQUAL = ["1 pole", "16 poles", "prime grid"]
FRACTIONAL = ["blob", "smooth", "noise", "spare land", "uneven land", "points"]
SUBPROBLEMS = EQUAL + FRACTIONAL
MATRICES = ["noisy times", "transit times", "no geometry"]
TABLES = ["float32", "two decimals", "whole minutes", "noisy minutes", "missing routes"]
EQUILIBRIA = {
    "paper's example": {"t": 1e-4, "tau": 1, "L": 3},
    "commuting matters": {"t": 0.01, "tau": 10, "L": 3},
}
SEVERAL = {"t": 0.003, "tau": 21, "L": 3}  # the setting of that name on the book's first page
TASTES = {"theta_f": 9360, "theta_h": 9360}  # and its logit version
UNEVEN = {"t": 0.005, "tau": 5, "L": 3, "M": 0.2}
NEIGHBOURS = 6  # streets from each zone to the nearest others
LONGEST = 75  # minutes; a router gives up on longer trips
PRIME_SIDES = {50: (47, 59), 100: (97, 101)}


def waves(side, heights, seed=0):
    """Smooth amounts that add up to 1. Each seed has its own waves, and odd ones add 20% noise."""
    x, y = fo.City.grid(side).xy.T
    rng = np.random.default_rng(seed)
    a, b, c, p, q = rng.uniform([4, 1, 7, 0, 0], [9, 5, 14, 7, 7]) if seed else (6.3, 3, 11, 0, 0)
    amounts = np.exp(heights[0] * np.sin(a * x + b * y**2 + p) + heights[1] * np.cos(c * y + q))
    amounts *= 1 + 0.2 * (seed % 2) * rng.uniform(-1, 1, len(x))
    return amounts / amounts.sum()


def uneven_city(side, seed):
    return fo.City.grid(side, periodic=False, land=waves(side, (1 / 2, 1 / 3), seed))


def subproblem(kind, side):
    """A city, its jobs and its housing."""
    rng = np.random.default_rng(0)
    city = fo.City.grid(
        PRIME_SIDES[side] if kind == "prime grid" else side, periodic=kind != "spare land"
    )
    if kind == "points":
        city = fo.City.points(rng.random((city.size, 2)), city.land)
    if kind == "uneven land":
        city = uneven_city(side, seed=1)

    if kind in EQUAL:
        firms = fo.poles(city, 16 if kind == "16 poles" else 1, L=1)
        return city, firms, city.land - firms
    if kind == "noise":
        jobs = rng.random(city.size)
    elif kind == "smooth":
        jobs = waves(side, (2, 1))
    else:  # an off-centre blob
        jobs = np.exp(-((city.xy - [0.3, 0.6]) ** 2).sum(axis=1) / 0.03)
    filled = 0.6 if kind == "spare land" else 1
    return city, filled * jobs * city.land.sum() / jobs.sum(), city.land


def transit_times(xy, rng):
    """Whole minutes from zone to zone, on foot and by bus, with gaps like a router's.

    Each zone waits its own time for a bus, so the two directions differ, and so do the sum of
    two trips and the through trip. The longest trips have no route, nor do some others.
    """
    count = len(xy)
    walks = KDTree(xy).query(xy, 1 + NEIGHBOURS)[1][:, 1:]
    tail, head = np.repeat(np.arange(count), NEIGHBOURS), walks.ravel()
    streets = np.vstack([np.column_stack([tail, head]), Delaunay(xy).simplices[:, :2]])
    tail, head = np.unique(np.vstack([streets, streets[:, ::-1]]), axis=0).T
    pace = rng.lognormal(0.7, 0.4, len(tail))  # minutes per km
    minutes = pace * np.hypot(*(xy[tail] - xy[head]).T)
    T = dijkstra(csr_array((minutes, (tail, head)), shape=(count, count)))
    T += rng.uniform(2, 12, (count, 1))
    for row in T:
        row[:] = np.rint(row + rng.exponential(2, count))
        row[(row > LONGEST) | (rng.random(count) < 0.05)] = np.inf
    np.fill_diagonal(T, 5)
    return T


def matrix(kind, count, seed=0):
    """A city of travel times, its jobs and its housing. The zones have no order or positions."""
    rng = np.random.default_rng(seed)
    xy = rng.normal(size=(count, 2)) * 10
    if kind == "noisy times":
        T = 3 + cdist(xy, xy) * rng.uniform(1, 1.2, (count, count))
    elif kind == "transit times":
        T = transit_times(xy, rng)
    else:
        T = rng.uniform(3, 60, (count, count))
    jobs = rng.lognormal(0, 1, count) * np.exp(-np.hypot(*xy.T) / 8)
    housing = rng.lognormal(0, 0.5, count)
    return fo.City.matrix(T, 1), jobs / jobs.sum(), housing / housing.sum()


def polycentric(side, seed):
    """Parameters drawn from where several centres, or stripes, form. Every third city has edges."""
    rng = np.random.default_rng(seed)
    tau, L = rng.uniform(20, 32), int(rng.integers(1, 4))
    t = rng.uniform(0.15, 0.3) / (L * tau)
    return fo.Model(fo.City.grid(side, periodic=seed % 3 > 0), t=t, tau=tau, L=L)


def model(kind, side):
    """One of EQUILIBRIA, "several", or a family's name and a seed."""
    if kind in EQUILIBRIA:
        return fo.Model(fo.City.grid(side), **EQUILIBRIA[kind])
    if kind == "several":
        return fo.Model(fo.City.grid(side), **SEVERAL)
    family, seed = kind.split()
    if family == "polycentric":
        return polycentric(side, int(seed))
    return fo.Model(uneven_city(side, int(seed)), **UNEVEN)


def zones(count):
    """The Bay Area's 1,454 zones, or more drawn near them; and costs with a toll on one line."""
    import geopandas as gpd
    import pandas as pd

    from fomodel.book import bay_area

    data, rng = bay_area(), np.random.default_rng(0)
    frame = gpd.read_file(data / "taz1454.geojson")
    frame = frame.merge(pd.read_csv(data / "land_use.csv"), left_on="TAZ1454", right_on="zone_id")
    real = fo.geo.read_zones(frame, jobs="TOTEMP", residents="TOTHH")
    pick = np.arange(count) % len(real)
    xy = real.xy[pick] + rng.normal(size=(count, 2)) * (count > len(real))
    jobs, residents, T = real.jobs[pick], real.residents[pick], np.empty((count, count))
    for row, home in zip(T, xy, strict=True):
        row[:] = np.hypot(*(xy - home).T)
    city, west = fo.City.matrix(T, 1), xy[:, 0] < -13
    np.add(T, 10, out=T, where=west[:, None] != west)
    return city, jobs, residents * jobs.sum() / residents.sum(), T


def table(kind, count, seed):
    """A model on one of TABLES. Its zones, and how far its firms spread, vary with the seed."""
    rng = np.random.default_rng(seed)
    xy = rng.normal(size=(count, 2)) * 8 if seed % 2 else rng.uniform(0, 30, (count, 2))
    km = cdist(xy, xy)
    if kind == "float32":
        T = km.astype(np.float32)
    elif kind == "two decimals":
        T = np.maximum(km.round(2), 0.01 * (km > 0))
    elif kind == "whole minutes":
        T = np.rint(rng.uniform(2, 10, (count, 1)) + 2 * km)
    elif kind == "noisy minutes":
        T = 3 + 2 * km * rng.uniform(1, 1.2, km.shape)
    else:
        T = transit_times(xy, rng)
    land, trip = rng.uniform(0.5, 1.5, count), np.median(T[T < np.inf])
    tau, L = rng.uniform(2, 8), int(rng.integers(1, 4))
    t = rng.uniform(0.02, 0.12) / (L * tau)
    filled = 1 if seed % 3 else 0.7
    city = fo.City.matrix(T, land / land.sum())
    return fo.Model(city, t=t / trip, tau=tau / trip, L=L, M=filled / (1 + L))
