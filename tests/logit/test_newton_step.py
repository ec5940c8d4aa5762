"""The linear algebra inside a Newton step, against dense tables."""

import numpy as np
import pytest

import fomodel as fo
from fomodel.logit import descent
from fomodel.logit.clearing import Hessian, susceptibility
from fomodel.logit.modes import Modes, _all_below
from fomodel.logit.solver import lumpy, reply

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def several(n, periodic=True, M=None, cap=None):
    """A city with several centres, whose slides have eigenvalues near one."""
    city = fo.City.grid(n, periodic)
    cap = None if cap is None else cap * city.land
    return fo.LogitModel(city, 0.003, 15, 3, M, 3000, 3000, cap=cap)


def point_near_equilibrium(model):
    eq = fo.solve(model)
    return reply(model, eq.firms + 1e-3 * lumpy(model, 1), eq.rent, tables=True)


def jacobian(market):
    chi = susceptibility(market, 1e-10)
    return np.array([market.model.interaction(chi(unit)) for unit in np.eye(len(market.rent))]).T


@pytest.mark.parametrize("cap", [None, 0.6])
@pytest.mark.parametrize("M", [None, 0.15])
@pytest.mark.parametrize("periodic", [True, False])
def test_the_equations_in_wages_agree_with_the_hessian_in_rents(periodic, M, cap):
    market = point_near_equilibrium(several(10, periodic, M, cap)).market
    market.trips.may_tabulate = False  # so that conjugate gradients cannot fall back on factoring
    land = market.model.city.land
    change = np.random.default_rng(0).normal(size=100)
    answers = []
    for direct in True, False:
        hessian = Hessian(market, market.priced, 1e-6 * land)
        hessian.direct = direct
        rent, firms = hessian.solve(land * change, 1e-10)
        differences = rent - rent.mean()  # in a full city, the level of rents means nothing
        answers.append([differences, firms, hessian.chi(change, 1e-10)])
    for factored, iterated in zip(*answers, strict=True):
        np.testing.assert_allclose(iterated, factored, atol=1e-6 * np.abs(factored).max())


def test_a_rough_chi_leaves_the_basis_orthonormal_and_a_known_mode_accurate():
    market = point_near_equilibrium(several(16)).market
    values, vectors = np.linalg.eig(jacobian(market))
    top = values.real.argmax()
    modes = Modes(market)
    modes.add(vectors[:, top].real, 1e-9)
    modes.add(np.random.default_rng(0).normal(size=256), descent.ROUGH)
    for _ in range(30):
        modes.add(modes.images[-1], descent.ROUGH)
    np.testing.assert_allclose(modes.basis @ modes.firms.T, np.eye(32), atol=1e-8)
    assert np.abs(modes.eigenvalues - values[top].real).min() < 1e-5


def test_nothing_is_added_to_a_full_basis_or_for_a_change_that_moves_nobody():
    modes = Modes(point_near_equilibrium(several(2, periodic=False)).market)
    assert modes.add(np.zeros(4), 1e-9) == 0
    for change in np.random.default_rng(0).normal(size=(6, 4)):
        modes.add(change, 1e-9)
    assert len(modes.basis) <= 4 and np.isfinite(modes.eigenvalues).all()


@pytest.mark.parametrize("seed", range(10))
def test_the_last_ritz_value_counts_in_the_test_of_stability(seed):
    market = point_near_equilibrium(several(6, periodic=False)).market
    start = np.random.default_rng(seed).normal(size=36)
    whole = Modes(market)
    whole.add(start, 1e-10)
    first = whole.eigenvalues[-1]
    whole.lanczos_step(1e-10)
    second = whole.eigenvalues[-1]
    top = np.linalg.eigvals(jacobian(market)).real.max()
    assert first < second <= top + 1e-6

    # With every start thought poor enough, the first step ends the test. It also passes the limit.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fomodel.logit.modes.MISS", np.inf)
        assert not _all_below((first + second) / 2, Modes(market), start, 1e-10)
    assert _all_below(top + 1e-3, Modes(market), start, 1e-10)
    assert not _all_below(top - 1e-3, Modes(market), start, 1e-10)


def test_recycled_modes_give_the_same_step_from_fewer_vectors(monkeypatch):
    here = point_near_equilibrium(several(32))
    added, add = [], Modes.add
    monkeypatch.setattr(Modes, "add", lambda *given: added.append(1) or add(*given))
    monkeypatch.setattr(descent, "SLOW", 0.5)
    fresh, slow = descent.newton_step(here, 1e-6, [])
    from_nothing = len(added)
    recycled, _ = descent.newton_step(here, 1e-6, slow)
    assert slow and len(added) - from_nothing - len(slow) < from_nothing / 2
    np.testing.assert_allclose(recycled, fresh, atol=0.1 * np.abs(fresh).max())


def test_centres_that_slide_come_to_rest_with_z_falling():
    eq = fo.solve(fo.LogitModel(fo.City.grid(72), 0.003, 21, 3, None, 9360, 9360))
    assert eq.stable and eq.certificate.worst < 1e-9 and fo.measure(eq).centres > 1
    assert np.diff(eq.history.objective).max() <= 1e-12 * abs(eq.objective)
