"""Other ways for interaction to decay, against the dense check of `reference`."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import fomodel as fo
import reference

# Each kernel as the package is given it, and as the dense check works it out.
KERNELS = {
    "linear": ("linear", lambda x: 1 - x),
    "always negative": (lambda x: -1 - x**2,) * 2,
    "gaussian": (lambda x: np.exp(-(x**2)),) * 2,
    "cut off": (lambda x: x < 0.4321, lambda x: np.where(x < 0.4321, 1.0, 0)),
    "rivals nearby": (lambda x: np.exp(-x) - 1.5 * np.exp(-4 * x),) * 2,
}


def check(eq, name, **options):
    reference.assert_equilibrium(eq, kernel=KERNELS[name][1], **options)


@pytest.mark.parametrize("name", KERNELS)
@given(st.integers(0, 2**32))
@example(379)  # with rivals nearby, shifting weight between pairs of points never settles it
def test_any_city_reaches_an_equilibrium(name, seed):
    rng = np.random.default_rng(seed)
    city = reference.random_city(rng, most=5)
    if rng.random() < 0.3:
        T = reference.distances(city) * rng.uniform(0.7, 1.5, (city.size,) * 2) + 0.01
        city = fo.City.matrix(T, city.land)
    model = replace(reference.random_model(rng, city), kernel=KERNELS[name][0])
    eq = fo.solve(model, seed=seed)
    check(eq, name, tolerance=1e-8 * max(1, model.M * np.abs(model.access(eq.firms)).max()))


@pytest.mark.parametrize(
    "name, periodic", [("linear", True), ("linear", False), ("gaussian", True), ("cut off", False)]
)
def test_a_grid_large_enough_for_the_coarse_grids(name, periodic):
    model = fo.Model(fo.City.grid(52, periodic), 0.01, 4, 3, 0.2, kernel=KERNELS[name][0])
    eq = fo.solve(model)
    check(eq, name, highs=False)
    assert fo.measure(eq).centres and (name != "linear" or model.access(eq.firms).min() < 0)


def test_points_too_many_for_a_stored_table():
    city = fo.City.points((rng := np.random.default_rng(0)).random((3001, 2)), 1)
    firms, model = rng.random(3001), fo.Model(city, tau=3, kernel="linear")
    np.testing.assert_allclose(model.access(firms), (1 - 3 * reference.distances(city)) @ firms)


@pytest.mark.parametrize("method", ["auto", "paper", "benders"])
@pytest.mark.parametrize("name", ["linear", "always negative", "gaussian"])
def test_every_method(name, method):
    model = fo.Model(fo.City.grid(8, False), tau=4, M=0.2, kernel=KERNELS[name][0])
    check(fo.solve(model, method=method), name)


@pytest.mark.parametrize("t", [0, 0.5])
def test_access_that_cancels_to_nothing(t):
    model = fo.Model(fo.City.grid((12, 1), spacing=1 / 12), t, tau=4, L=2, kernel="linear")
    eq = fo.solve(model, start=model.city.land / 3)
    assert np.abs(model.access(eq.firms)).max() < 1e-15 and eq.certificate.worst < 1e-9


def test_a_far_empty_site_hides_no_fault():
    city = fo.City.points([(0, 0), (1, 0), (2, 0), (1e5, 0)], 1)
    eq = fo.solve(fo.Model(city, 0.01, 0.2, 2, 1, kernel="linear"), start=[0, 1, 0, 0])
    wrong = fo.equilibrium.certify(eq.model, eq.firms, eq.flows, eq.rent, eq.wage, eq.profit + 0.01)
    assert wrong.worst > 1e-3 > 1e-9 > eq.certificate.worst


def test_the_default_is_the_exponential():
    model = fo.Model(fo.City.grid(12), 0.01, 8)
    same = replace(model, kernel=lambda x: np.exp(-x))
    assert fo.solve(same).objective == pytest.approx(fo.solve(model).objective, rel=1e-12)


@pytest.mark.parametrize("name", ["linear", "gaussian"])
def test_search_and_scenarios_keep_the_kernel(name):
    model = fo.Model(fo.City.grid(10, False), 0.02, 4, M=0.2, kernel=KERNELS[name][0])
    found = fo.search(model, random=2)
    for eq in found.equilibria:
        check(eq, name)
    for changed in (
        fo.scenario.add_line(model, [0, 55], 3),
        fo.scenario.close_land(model, [0, 1]),
        fo.scenario.cap_firms(model, range(100), 0.005),
    ):
        check(fo.scenario.compare(found.best, changed).after, name)


def test_a_named_kernel_is_saved(tmp_path):
    for kernel in "exponential", "linear":
        fo.solve(fo.Model(fo.City.grid(5), tau=4, kernel=kernel)).save(tmp_path / "city.npz")
        eq = fo.load(tmp_path / "city.npz")
        assert eq.model.kernel == kernel
    check(eq, "linear")


def test_a_named_kernel_is_swept(tmp_path):
    settings = {"city": fo.City.grid(5), "t": [0.01, 1], "tau": [2, 5], "random": 1, "workers": 1}
    swept = fo.sweep(**settings, kernel="linear", folder=tmp_path)
    assert json.loads((tmp_path / "sweep.json").read_text())["kernel"] == "linear"
    for at in np.ndindex(swept.table.shape):
        check(swept[at], "linear")
    with pytest.raises(ValueError, match="another kernel"):
        fo.sweep(**settings, folder=tmp_path)
    with pytest.raises(ValueError, match="saves its points"):
        fo.sweep(**settings, kernel=np.exp, folder=tmp_path / "other")


def test_a_function_is_not_saved(tmp_path):
    eq = fo.solve(fo.Model(fo.City.grid(4), kernel=lambda x: 1 / (1 + x)))
    with pytest.raises(ValueError, match="function cannot be saved"):
        eq.save(tmp_path / "city.npz")
    assert list(tmp_path.iterdir()) == []


BROKEN = fo.City.matrix([[0, 1, np.inf], [1, 0, 1], [2, 1, 0]], 1, names=["a", "b", "c"])


@pytest.mark.parametrize(
    "city, kernel, message",
    [
        (fo.City.grid(60), lambda x: np.sqrt(0.5 - x), "gave nan at tau T = 0.5"),
        (fo.City.grid(4), lambda x: 1 / x, "gave inf at tau T = 0"),
        (fo.City.grid(4), math.exp, "must map a NumPy array"),
        (fo.City.grid(4), lambda x: 1.0, "of the same shape"),
        (fo.City.grid(4), "gaussian", "'exponential', 'linear'"),
        (fo.City.grid(4), np.ones(3), "'exponential', 'linear'"),
        (fo.City.grid(4), np.vectorize(lambda x: math.exp(2000 * x)), "math range error"),
        (fo.City.grid(4), lambda x: 1e308 + 0 * x, "would overflow"),
        (BROKEN, lambda x: np.where(x < 9, -1e300, 0), "would overflow"),
        (BROKEN, "linear", "no route from .*a.* to .*c"),
        (BROKEN, np.cos, "a missing route"),
    ],
)
def test_a_bad_kernel_is_named_before_any_solve(city, kernel, message, monkeypatch):
    monkeypatch.setattr("fomodel.solver.step_for", None)
    with pytest.raises(ValueError, match=message):
        fo.solve(fo.Model(city, kernel=kernel))


def test_a_function_may_take_missing_routes_and_sees_no_distance_beyond_the_city():
    check(fo.solve(fo.Model(BROKEN, kernel=KERNELS["gaussian"][0])), "gaussian")
    line = fo.City.grid((9, 1), periodic=False, spacing=1)
    assert fo.solve(fo.Model(line, kernel=lambda x: np.sqrt(8 - x))).certificate.worst < 1e-9


def test_only_the_exact_model_takes_one():
    line = fo.City.grid((3, 1), periodic=False, spacing=1)
    fitted = fo.fit(line, [1, 4, 1], [2, 1, 3], decay=1).model
    for model in fo.LogitModel(line), fitted:
        with pytest.raises(TypeError, match="kernel"):
            replace(model, kernel="linear")


def test_a_linear_kernel_that_overflows_is_refused():
    with pytest.raises(ValueError, match="would overflow; lower tau"):
        fo.solve(fo.Model(fo.City.grid(6), tau=1e308, kernel="linear"))


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("t, M", [(0, 0.1), (1e-13, 1), (1e-9, 0.1), (1e-4, 0.1), (0, 1)])
def test_firms_on_one_site_may_gain_nothing_from_each_other(periodic, t, M):
    eq = fo.solve(fo.Model(fo.City.grid(7, periodic, land=1), t, M=M, kernel=np.negative))
    assert np.count_nonzero(eq.firms) == 1
    reference.assert_equilibrium(eq, kernel=np.negative)
    wrong = fo.equilibrium.certify(eq.model, eq.firms, eq.flows, eq.rent, eq.wage, eq.profit + 1e-5)
    assert wrong.worst > 1e-6
