import numpy as np
import pytest

import fomodel as fo
import reference


@pytest.mark.parametrize("seed", range(40))
def test_ends_at_an_equilibrium_with_bounds_around_highs(seed):
    rng = np.random.default_rng(seed)
    model = reference.random_model(rng, reference.random_city(rng, most=4))
    eq = fo.solve(model, seed=seed, method="benders", record=True)
    reference.assert_equilibrium(eq)
    T = reference.distances(model.city)
    best = [reference.linear_step(model, T, np.exp(-model.tau * T) @ m) for m in eq.history.firms]
    for step, lower, upper in eq.history.bounds:
        assert lower - 1e-8 <= best[int(step)] <= upper + 1e-8
    assert upper - lower < 1e-8


@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_the_tuned_method(seed):
    model = fo.Model(fo.City.grid(20), t=1e-4, tau=1, L=3)
    auto, benders = (fo.solve(model, seed=seed, method=name) for name in ("auto", "benders"))
    assert benders.objective == pytest.approx(auto.objective, rel=1e-9)
    assert len(fo.solve(model, start=benders.firms).history) == 1


def test_a_stall_names_the_gap_and_keeps_the_bounds(tmp_path):
    city = fo.City.grid(16)
    model = fo.Model(city, t=0.03, tau=10, L=3)
    with pytest.raises(fo.NotConverged, match="after 20 cuts the gap") as caught:
        fo.solve(model, start=fo.poles(city, L=3), method="benders", max_cuts=20)
    last = caught.value.last
    step, lower, upper = last.history.bounds.T
    assert np.count_nonzero(step == step[-1]) == 20 and last.gap >= upper[-1] - lower[-1] > 0
    last.save(tmp_path / "last")
    with pytest.warns(UserWarning, match="not an equilibrium"):
        assert np.array_equal(fo.load(tmp_path / "last").history.bounds, last.history.bounds)
