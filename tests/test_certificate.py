"""No absurd coordinate or parameter can make a wrong answer pass its certificate."""

from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csr_array

import fomodel as fo
import reference
from fomodel.equilibrium import certify

RNG = np.random.default_rng(0)
XY, JOBS = 10 * RNG.random((30, 2)), RNG.uniform(1, 9, 30)
HOMES = RNG.permutation(JOBS)


def with_an_empty_point(at):
    return fo.City.points(np.vstack([XY, [at, at]]), np.append(np.ones(30), 0))


@pytest.mark.parametrize("method", ["auto", "paper", "sheffi", "lp"])
@pytest.mark.parametrize("at", [1e3, 1e6, 1e9, 1e12, -3.4e38])
def test_a_far_point_leaves_the_least_commute_right_or_is_named(at, method):
    least = reference.least_commute(reference.distances(fo.City.points(XY, 1)), JOBS, HOMES)
    try:
        trips = fo.commute(with_an_empty_point(at), [*JOBS, 0], [*HOMES, 0], method=method)
    except fo.NotConverged as error:
        assert at != 1e3 and "position of site 30" in str(error)
        assert error.last.certificate.worst > 1e-6
    else:
        assert trips.cost == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("kind", [fo.Model, fo.LogitModel])
def test_a_far_point_is_named_by_solve(kind):
    with pytest.raises((ValueError, fo.NotConverged), match=r"site 30.*-3\.4e\+38.*no data"):
        fo.solve(kind(with_an_empty_point(-3.4e38), 0.05, 0.5, 1))


@pytest.mark.parametrize("t", [1e3, 1e6, 1e9, 1e12, 1e20])
def test_an_enormous_t_leaves_the_city_right_or_is_named(t):
    city = fo.City.grid(6, periodic=False)
    try:
        eq = fo.solve(fo.Model(city, t, 3, 1, M=0.3))
    except fo.NotConverged as error:
        assert t > 1e6 and f"t = {t:g}" in str(error)
    else:  # nobody commutes, so the city must be an equilibrium at a modest t too
        access = np.exp(-3 * reference.distances(city)) @ eq.firms
        best = reference.linear_step(
            fo.Model(city, 10, 3, 1, M=0.3), reference.distances(city), access
        )
        assert best >= -access @ eq.firms - 1e-8
        assert eq.objective == pytest.approx(-access @ eq.firms / 2, rel=1e-6)


def test_a_speck_of_a_flow_neither_sets_the_scale_nor_escapes_the_check():
    eq = fo.solve(fo.Model(fo.City.grid(4), t=1, tau=3, L=1))
    dear, speck = fo.Model(eq.city, t=1e12, tau=3, L=1), csr_array(([1e-14], ([0], [5])), (16, 16))
    assert certify(dear, eq.firms, eq.flows, eq.rent, eq.wage, eq.profit).worst < 1e-9
    assert certify(dear, eq.firms, eq.flows + speck, eq.rent, eq.wage, eq.profit).households > 0.01


def test_an_old_file_whose_check_missed_a_fault_opens_whole_with_a_warning():
    path = Path(__file__).parent / "data" / "wrong-at-aa886ce.npz"
    with pytest.warns(UserWarning, match="not an equilibrium"):
        eq = fo.load(path)
    saved = np.load(path)
    assert saved["certificate_land"] < 1e-9 < 1e-6 < eq.certificate.worst
    assert np.array_equal(eq.firms, saved["firms"])


def test_a_city_with_no_costs_and_no_gains_is_solved():
    city = fo.City.matrix([[np.inf, 1], [np.inf, np.inf]], 1)
    eq = fo.solve(fo.Model(city, t=0, L=1, kernel=np.zeros_like))
    assert eq.firms.tolist() == [0, 1]
    reference.assert_equilibrium(eq, kernel=np.zeros_like)
