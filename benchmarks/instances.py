"""What is solved. An instance is named by its kind and the side of its grid."""

import numpy as np

import fomodel as fo

SUBPROBLEMS = ["1 pole", "16 poles", "blob", "noise", "spare land", "points", "prime grid"]
EQUILIBRIA = {
    "paper's example": {"t": 1e-4, "tau": 1, "L": 3},
    "commuting matters": {"t": 0.01, "tau": 10, "L": 3},
}
PRIME_SIDES = {50: (47, 59), 100: (97, 101)}


def subproblem(kind, side):
    """A city, its jobs and its housing."""
    rng = np.random.default_rng(0)
    city = fo.City.grid(
        PRIME_SIDES[side] if kind == "prime grid" else side, periodic=kind != "spare land"
    )
    if kind == "points":
        city = fo.City.points(rng.random((city.size, 2)), city.land)

    if kind in ("1 pole", "16 poles", "prime grid"):
        firms = fo.poles(city, 16 if kind == "16 poles" else 1, L=1)
        return city, firms, city.land - firms
    if kind == "noise":
        jobs = rng.random(city.size)
    else:  # an off-centre blob, in fractional amounts
        jobs = np.exp(-((city.xy - [0.3, 0.6]) ** 2).sum(axis=1) / 0.03)
    filled = 0.6 if kind == "spare land" else 1
    return city, filled * jobs * city.land.sum() / jobs.sum(), city.land


def model(kind, side):
    return fo.Model(fo.City.grid(side), **EQUILIBRIA[kind])
