"""`solve(method="paper")`: Frank-Wolfe, Benders and section 4, with none of the faster method."""

import subprocess
import sys

import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fomodel as fo
import reference
from fomodel.benders import BendersStep
from fomodel.faster import starting
from fomodel.neighbours import neighbour, neighbour_list
from fomodel.space.patterns import noise
from fomodel.transport import dense, multiscale, scan, sheffi

seeds = st.integers(0, 2**32)


def with_caps(model, rng):
    cap = model.city.land * rng.choice([0, 0.5, 1, 1], model.city.size)
    if cap.sum() < model.M:
        return model
    return fo.Model(model.city, model.t, model.tau, model.L, model.M, cap=cap)


@pytest.mark.parametrize("seed", range(40))
def test_ends_at_an_equilibrium(seed):
    rng = np.random.default_rng(seed)
    model = reference.random_model(rng, reference.random_city(rng, most=4))
    eq = fo.solve(with_caps(model, rng) if seed % 2 else model, seed=seed, method="paper")
    reference.assert_equilibrium(eq)
    assert eq.certificate.worst < 1e-9


def test_every_subproblem_goes_through_section_4_and_nothing_faster(monkeypatch):
    calls, solve = [], sheffi.solve

    def watched(*problem):
        calls.append(problem[-2:])
        return solve(*problem)

    monkeypatch.setattr(sheffi, "solve", watched)
    faster = (multiscale, "solve"), (dense, "solve"), (starting, "refine"), (fo.Model, "coarser")
    for owner, name in [*faster, (starting.TransportStep, "__call__")]:
        monkeypatch.setattr(owner, name, None)

    eq = fo.solve(fo.Model(fo.City.grid(46)), seed=1, method="paper")  # "auto" would coarsen it
    assert set(calls) == {("nearest", True)} and len(calls) >= len(eq.history.bounds)
    reference.assert_equilibrium(eq, highs=False)


def test_starts_from_site_by_site_noise_unless_given_a_start():
    model = fo.Model(fo.City.grid(12))
    drawn = np.random.default_rng(5).random(144)
    eq = fo.solve(model, seed=5, method="paper", record=True)
    np.testing.assert_allclose(eq.history.firms[0], model.M * drawn / drawn.sum(), rtol=1e-12)
    assert len(fo.solve(model, start=eq.firms, method="paper").history) == 1


@given(seeds)
def test_noise_keeps_within_the_room(seed):
    rng = np.random.default_rng(seed)
    room = reference.random_city(rng).land
    total = room.sum() * rng.choice([0.01, 0.5, 0.9, 1])
    firms = noise(room, total, seed)
    assert firms.min() >= 0 and (firms <= room).all()
    assert firms.sum() == pytest.approx(total, rel=1e-13)


def test_the_safeguards_carry_it_past_the_two_stripes():
    city = fo.City.grid(8)
    start = np.where(np.arange(64) % 4 < 2, city.land, 0)
    eq = fo.solve(fo.Model(city, t=1e-4, tau=1, L=1), start=start, method="paper")
    assert eq.history.step[0] == pytest.approx(0.5, abs=1e-2)
    reference.assert_equilibrium(eq, 1e-10, highs=False)


def test_a_stall_is_an_error():
    city = fo.City.grid(16)
    with pytest.raises(fo.NotConverged, match="Benders stalled: after 10 cuts"):
        fo.solve(fo.Model(city, t=0.03, tau=10), fo.poles(city, L=3), method="paper", max_cuts=10)


@pytest.mark.parametrize(
    "model, cause",
    [
        (fo.Model(fo.City.matrix(1 - np.eye(3), 1)), "for a city from a matrix"),
        (fo.LogitModel(fo.City.grid(4), theta_f=1, theta_h=1), "for the logit model"),
        (fo.Model(fo.City.points(np.arange(10_002).reshape(-1, 2), 1)), "off a grid"),
    ],
    ids=["matrix", "logit", "many points"],
)
def test_says_what_it_cannot_solve(model, cause):
    with pytest.raises(ValueError, match=f"{cause}.*auto"):
        fo.solve(model, method="paper")


@given(seeds)
def test_a_scan_finds_the_best_job_among_exactly_its_ranks(seed):
    rng = np.random.default_rng(seed)
    city = reference.random_city(rng, most=12)
    near, sites = neighbour_list(city), np.arange(city.size)
    hiring = rng.random(city.size) < rng.choice([0.05, 0.5, 1])
    wage = np.where(hiring, rng.random(city.size), -np.inf)
    wages = scan.wage_map(near, sites, np.append(np.where(hiring, sites, -1), -1))
    wages.wage[wages.jobs] = wage[wages.firm_at[wages.jobs]]
    inner, outer = np.sort(rng.choice(len(near.dX) + 1, 2, replace=False))
    ring = scan.ring(near, wages, inner, outer)

    for i in rng.integers(city.size, size=5):
        ranked = (neighbour(near, i % near.K1, i // near.K1, r) for r in range(inner, outer))
        offers = [(wage[j] - T, j, T) for j, T in ranked if j >= 0 and wage[j] - T > 0]
        if len(near.table):
            found = scan.best_off_grid(wages, ring, near, i, 0.0)
        else:
            found = scan.best_on_grid(wages, ring, i, 0.0)
        assert found == max(offers, default=(0, -1, 0))[1:]


@pytest.mark.parametrize("method", ["paper", "sheffi"])
@pytest.mark.parametrize("periodic", [True, False])
def test_equals_pot_when_the_search_is_cut_into_batches(method, periodic, monkeypatch):
    monkeypatch.setattr(sheffi, "WORK", 5000)
    city = fo.City.grid((23, 30), periodic)
    jobs = np.exp(-20 * ((city.xy - [0.3, 0.8]) ** 2).sum(1))
    jobs *= city.land.sum() / jobs.sum()
    best = ot.emd2(city.land.copy(), jobs, reference.distances(city), numItermax=10**8)
    assert fo.commute(city, jobs, city.land, method=method).cost == pytest.approx(best, rel=1e-9)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_does_not_grow_with_the_number_of_pairs():
    code = (  # one byte for each pair of a home and a firm would be 400 MB
        "import fomodel as fo\n"
        "city = fo.City.grid(200); x = fo.poles(city, 1600)\n"
        "assert fo.commute(city, x, city.land - x, method='paper').certificate.worst < 1e-9\n"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    assert int(subprocess.check_output([sys.executable, "-c", code])) * 1024 < 500e6


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_a_first_step_whose_answer_is_nearly_mixed_need_not_close(seed):
    """Commuting weighs as much against this noise as against the flattest noise at 100 x 100."""
    model = fo.Model(fo.City.grid(20), t=1e-3)
    eq = fo.solve(model, seed=seed, method="paper", max_cuts=20)
    reference.assert_equilibrium(eq, highs=False)
    assert fo.measure(eq).centres == 1
    _, lower, upper = eq.history.bounds[-1]
    assert upper - lower < 1e-11


def test_the_master_is_solved_though_noise_leaves_its_costs_nearly_tied():
    """With perturbed costs, HiGHS could not finish this start's second master problem."""
    model = fo.Model(fo.City.grid(100))
    start = noise(model.room, model.M, seed=26)
    step, access = BendersStep(model, start, 1, "paper"), model.access(start)
    step(access)
    x, lower = step.master(access)

    # The same programme, in units of one site's land and of the spread of A.
    cuts, unit, money = model.t * np.array(step.cuts), model.city.land[0], np.ptp(access)
    best = reference.optimum(
        np.append(access.mean() - access, 1) / money,
        np.column_stack([(1 + model.L) * cuts, -np.ones(len(cuts))]) / money,
        cuts.sum(axis=1) / money,
        [np.append(np.ones(len(x)), 0)],
        [model.M / unit],
        bounds=[(0, 1)] * len(x) + [(None, None)],
    )
    assert lower + access.mean() * model.M == pytest.approx(best * money * unit, rel=1e-6)
