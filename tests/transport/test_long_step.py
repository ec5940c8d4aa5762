"""Shortcuts must leave a tree that any pivot could have left: feasible, strong, and no dearer."""

import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fomodel as fo
from fomodel.transport import long_step, multiscale, shortlist, tree

AMOUNTS = {
    "fractional": lambda rng, n: rng.integers(10**9, 3 * 10**9, n),
    "equal": lambda rng, n: np.ones(n, int),
    "few values": lambda rng, n: rng.integers(1, 12, n),
}


def ring(rng, amounts, dummies, n=60):
    """Homes round firms, matched a few places out of step, so that cycles go right round."""
    supply, demand = AMOUNTS[amounts](rng, n), AMOUNTS[amounts](rng, n)
    supply[0] += max(demand.sum() - supply.sum(), 0)
    demand[0] += supply.sum() - demand.sum()
    angles = 2 * np.pi * (np.arange(n) + rng.random((2, n)) - [[0], [3]]) / n
    homes, firms = (
        r * np.column_stack([np.cos(a), np.sin(a)]) for r, a in zip((0.5, 0.3), angles, strict=True)
    )
    extra, idle = (supply[1], rng.random(n)) if dummies else (0, None)
    supply, demand = np.append(supply, [extra] * dummies).astype(int), np.append(demand, extra)
    return multiscale.Hitchcock(homes, supply, firms, demand, np.full(2, 9.0), idle)


def steps(problem, rng, count=150):
    """Bring in improving links at random, and check the tree after each. Yields links changed."""
    S, D = len(problem.supply), len(problem.demand)
    basis = tree.plant(S, D, tree.north_west(problem.supply, problem.demand), problem.cost)
    route = long_step.route_through(problem.places(), problem.period)
    T = problem.cost(*np.indices((S, D)).reshape(2, -1)).reshape(S, D)
    for _ in range(count):
        reduced = T + basis.price[:S, None] - basis.price[S:]
        if not len(improving := np.argwhere(reduced < -1e-9)):
            return
        i, j = rng.choice(improving)
        *old, flow = tree.links(basis)
        before = T[*old] @ flow
        one = shortlist.Shortlist(np.arange(2), np.array([i]), np.uint32([S + j]), T[i, [j]])
        assert shortlist.sweep(basis, one, route, 1)[0] == 1
        homes, firms, flow = tree.links(basis)
        assert flow.min() >= 0 and flow[S:].min() > 0
        assert np.array_equal(np.bincount(homes, flow, S), problem.supply)
        assert np.array_equal(np.bincount(firms, flow, D), problem.demand)
        assert np.abs(T[homes, firms] + basis.price[homes] - basis.price[S + firms]).max() < 1e-12
        assert T[homes, firms] @ flow <= before * (1 + 1e-14)
        yield len(np.setdiff1d(homes * D + firms, old[0] * D + old[1]))


@given(st.integers(0, 2**32), st.sampled_from(list(AMOUNTS)), st.booleans())
def test_long_steps_keep_the_tree_strongly_feasible(seed, amounts, dummies):
    rng = np.random.default_rng(seed)
    assert min(steps(ring(rng, amounts, dummies), rng, 40)) >= 1


@pytest.mark.parametrize("amounts", ["fractional", "equal"])
def test_one_step_can_change_many_links(amounts):
    rng = np.random.default_rng(0)
    assert max(steps(ring(rng, amounts, False), rng, 400)) > 3


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("counts", [None, 3, 100])
def test_cities_with_long_cycles_agree_with_pot(periodic, counts):
    city, rng = fo.City.grid(44, periodic), np.random.default_rng(counts or 0)
    jobs = np.exp(1.5 * np.sin(city.xy @ rng.uniform(3, 9, (2, 2))).sum(axis=1))
    jobs = np.rint(counts * jobs) if counts else jobs
    housing = rng.permutation(jobs)
    T = city.distance(*np.indices((city.size, city.size)))
    least = ot.emd2(housing, jobs, T, numItermax=10**8)
    assert fo.commute(city, jobs, housing).cost == pytest.approx(least, rel=1e-10)
