"""The paper's problems as written, in dense numpy and HiGHS. Shares no code with the package."""

import numpy as np
from scipy import sparse
from scipy.linalg import orth
from scipy.optimize import linprog
from scipy.special import rel_entr, softmax

import fomodel as fo

TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def distances(city):
    if city.costs is not None:
        return city.costs
    offset = np.abs(city.xy[:, None] - city.xy)
    if city.periodic:
        offset = np.minimum(offset, np.array(city.shape) * city.spacing - offset)
    return np.linalg.norm(offset, axis=2)


def between_firms(T):
    """The mean of the two directions. Firms at one site need no route to meet."""
    return np.where(np.isinf(T) & np.eye(len(T), dtype=bool), 0, (T + T.T) / 2)


def pairs(T):
    """The costs of existing routes, and matrices that sum their flows by row and column."""
    i, j = np.nonzero(np.isfinite(T))
    eye = sparse.eye_array(len(T), format="csc")
    return T[i, j], eye[:, i], eye[:, j]


def optimum(cost, *constraints, **bounds):
    """The optimal value, or None if there is no feasible point."""
    found = linprog(cost, *constraints, **bounds, options=TIGHT)
    assert found.status in (0, 2), found.message
    return found.fun


def least_commute(T, jobs, housing):
    """The optimal value of (9)."""
    cost, rows, columns = pairs(T)
    if len(cost) == 0:
        return None if jobs.any() else 0
    return optimum(cost, rows, housing, columns, jobs)


def linear_step(model, T, access):
    """The optimal value of [P2], equations (5)."""
    K, (cost, rows, columns) = len(T), pairs(T)
    eye, cap = sparse.eye_array(K), [None] * K if model.cap is None else model.cap
    return optimum(
        np.append(-access, model.t * cost),
        sparse.hstack([eye, rows]),
        model.city.land,
        sparse.block_array([[-model.L * eye, columns], [np.ones((1, K)), None]]),
        np.append(np.zeros(K), model.M),
        bounds=[(0, most) for most in cap] + [(0, None)] * len(cost),
    )


def times(factor, T):
    """A product in which a missing route stays missing."""
    return np.where(np.isinf(T), np.inf, factor * np.nan_to_num(T, posinf=0))


def assert_optimal_commute(trips, jobs, housing, tolerance=1e-9):
    """Feasible flows, feasible prices, and equal values: optimal by duality."""
    T, y = distances(trips.city), trips.flows.toarray()
    assert y.min() >= 0
    np.testing.assert_allclose(y.sum(0), jobs, atol=tolerance, rtol=0)
    assert np.all(y.sum(1) <= housing + tolerance)
    assert trips.rent.min() >= 0
    assert (T + trips.rent[:, None] - trips.wage).min() >= -tolerance
    assert abs(trips.cost - T[y > 0] @ y[y > 0]) <= tolerance
    assert abs(trips.cost - (trips.wage @ jobs - trips.rent @ housing)) <= tolerance


def assert_equilibrium(eq, tolerance=1e-8, highs=True, kernel=lambda x: np.exp(-x)):
    """Constraints (3), conditions (1) and (2), and no improving step in [P2]."""
    model, m, n = eq.model, eq.firms, eq.flows.toarray()
    T = distances(model.city)
    access = kernel(times(model.tau, between_firms(T))) @ m
    vacant = model.city.land - m - n.sum(1)
    assert min(m.min(), n.min()) >= 0 and vacant.min() >= -tolerance
    assert abs(m.sum() - model.M) <= tolerance
    np.testing.assert_allclose(n.sum(0), model.L * m, atol=tolerance, rtol=0)

    utility = eq.wage - eq.rent[:, None] - times(model.t, T)
    profit = access - eq.rent - model.L * eq.wage
    if model.cap is not None:  # firms may keep more where a cap binds
        assert np.all(m <= model.cap + tolerance)
        capped = (model.cap < model.city.land) & (m >= model.cap - tolerance)
        profit = np.where(capped, np.minimum(profit, eq.profit), profit)
    for amount, loss in (n, eq.utility - utility), (m, eq.profit - profit), (vacant, eq.rent):
        assert loss.min() >= -tolerance
        assert loss[amount > tolerance].max(initial=0) <= tolerance

    commuting = model.t * (T[n > 0] @ n[n > 0])
    assert abs(eq.objective - (commuting - m @ access / 2)) <= tolerance
    if highs:
        assert linear_step(model, T, access) >= commuting - m @ access - tolerance


def random_city(rng, most=7):
    """A grid, a line or points, with even, uneven or missing land; often full of ties."""
    kind = rng.choice(["grid", "line", "points", "lattice points"])
    shape = (
        (rng.integers(1, most * 3), 1) if kind == "line" else tuple(rng.integers(1, most + 1, 2))
    )
    K = shape[0] * shape[1]
    land = [np.ones(K), rng.random(K) + 0.01, rng.integers(0, 3, K) * 1.0][rng.integers(3)]
    land[rng.integers(K)] = 1
    if kind == "points":
        return fo.City.points(rng.random((K, 2)), land)
    if kind == "lattice points":  # some coincide
        return fo.City.points(rng.integers(0, 4, (K, 2)) / 4, land)
    return fo.City.grid(shape, bool(rng.integers(2)), spacing=1 / max(shape), land=land)


def random_market(rng, city):
    """Jobs and housing, balanced or with homes to spare."""
    K = city.size
    if rng.integers(2):
        jobs = rng.integers(0, 3, K) * 1.0
        return jobs, rng.permutation(jobs) + rng.integers(2) * rng.integers(0, 2, K)
    jobs = rng.random(K) * (rng.random(K) < 0.6)
    jobs[rng.integers(K)] += 0.1
    return jobs * city.land.sum() / jobs.sum() * rng.choice([1, 0.6]), city.land


def random_model(rng, city):
    L = rng.choice([0.3, 1, 2.5, 3])
    M = city.land.sum() / (1 + L) * rng.choice([1, 1, 0.5, rng.uniform(0.05, 1)])
    t = rng.choice([0, 1e-4, 0.03, 0.3, 3]) * M
    return fo.Model(city, t=t, tau=rng.choice([0, 1, 5, 30]), L=L, M=M)


def logit_parts(model):
    """D, the cost of each pair with its land shares folded in, and those shares."""
    T, s = distances(model.city), model.city.land / model.city.land.sum()
    with np.errstate(divide="ignore"):
        prior = np.log(s[:, None] * s) - times(model.theta_h * model.t, T)
    return np.exp(-times(model.tau, between_firms(T))), prior, s


def assert_logit_equilibrium(eq, tolerance=1e-7):
    """The two logit choices, both markets and Z, from the prices and in dense logarithms."""
    model, m, R, W = eq.model, eq.firms, eq.rent, eq.wage
    (D, prior, s), land, L, M = logit_parts(model), model.city.land, model.L, model.M
    assert np.isfinite([m, R, W, eq.households]).all() and min(m.min(), R.min()) >= 0
    n = L * M * softmax(prior + model.theta_h * (W - R[:, None]))
    with np.errstate(divide="ignore", over="ignore"):
        drawn = M * np.exp(np.log(s) + model.theta_f * (D @ m - R - L * W - eq.profit))
    vacant = land - m - n.sum(1)
    for difference in (
        m - (drawn if model.cap is None else np.minimum(drawn, model.cap)),
        n.sum(0) - L * m,
        n.sum(1) - eq.households,
        n - eq.flows,
        m.sum() - M,
        np.where(R > 0, vacant, np.minimum(vacant, 0)),
    ):
        assert np.abs(difference).max() <= tolerance * land.max()
    used = n > 0
    Z = -m @ D @ m / 2 + rel_entr(m, M * s).sum() / model.theta_f
    Z += n[used] @ (np.log(n[used]) - np.log(L * M) - prior[used]) / model.theta_h
    assert abs(eq.objective - Z) <= tolerance * (
        m @ D @ m + M / model.theta_f + L * M / model.theta_h + W @ m + R @ land
    )


def least_curvature(eq):
    """The least eigenvalue of Z's Hessian over feasible changes, where the entropy's is 1."""
    model, m, n, K = eq.model, eq.firms, eq.flows, eq.city.size
    free = m if model.cap is None else np.where(m >= model.cap * (1 - 1e-12), 0, m)
    # In these units the entropy's Hessian is the identity.
    dm = np.hstack([np.diag(np.sqrt(model.theta_f * free)), np.zeros((K, K * K))])
    dn = np.sqrt(model.theta_h * n)
    homes, jobs = (
        np.hstack([np.zeros((K, K)), sums * dn.ravel()])
        for sums in (np.kron(np.eye(K), np.ones(K)), np.kron(np.ones(K), np.eye(K)))
    )
    full = m + n.sum(1) >= model.city.land * (1 - 1e-8)
    rules = np.vstack([jobs - model.L * dm, (dm + homes)[full], dm.sum(0)])
    bound = orth(rules.T, 1e-12)
    moves = dm - dm @ bound @ bound.T
    return 1 - np.linalg.eigvals(logit_parts(model)[0] @ moves @ moves.T).real.max()


def random_logit_model(rng, sharpness, most=7):
    """Any kind of city, where theta_h t times the diameter is `sharpness`, unless t is tiny."""
    city = random_city(rng, most)
    if rng.random() < 0.3:
        T = distances(city) * rng.uniform(0.7, 1.5, (city.size,) * 2) + rng.choice([1e-3, 0.05])
        T[(rng.random(T.shape) < rng.choice([0, 0.3, 0.8])) & ~np.eye(len(T), dtype=bool)] = np.inf
        city = fo.City.matrix(T, city.land)
    base, cap = random_model(rng, city), city.land * rng.choice([0, 0.3, 0.6, 1, 1], city.size)
    if rng.random() > 0.4 or np.minimum(cap, city.land / (1 + base.L)).sum() < base.M:
        cap = None
    T = distances(city)
    longest = base.t * T[np.isfinite(T)].max()
    theta = sharpness / (longest if longest > 1e-3 * base.M else base.M)
    numbers = base.t, base.tau, base.L, base.M, theta * rng.choice([0.1, 1, 1, 10]), theta
    return fo.LogitModel(city, *numbers, cap=cap)
