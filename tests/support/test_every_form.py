"""The same data in every form, with ids that look like row numbers: one answer, or a refusal."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import fomodel as fo
import reference
from fomodel import scenario

pytestmark = pytest.mark.filterwarnings("error")

K = 4
IDS = {
    "from zero": np.arange(K),
    "from one": np.arange(1, K + 1),
    "with gaps": np.array([0, 1, 3, 7]),
    "text": np.array(list("abcd")),
}


def forms(values, ids, order, columns=None):
    """These values, labelled with their ids and listed in this order, in every form."""
    index = pd.Index(ids[order])
    if values.ndim == 1:
        table = pd.Series(values[order], index)
    elif columns is None:
        table = pd.DataFrame(values[order], index, ["x", "y"])
    else:
        table = pd.DataFrame(values[np.ix_(order, columns)], index, pd.Index(ids[columns]))
    titled = table.rename_axis("home")
    if columns is not None:
        titled = titled.rename_axis(columns="work")
    found = {"untitled": table, "titled": titled, "xarray": xr.DataArray(titled)}
    found["as text"] = (
        table.rename(index=str) if columns is None else table.rename(str).T.rename(str).T
    )
    if values.ndim == 1:
        found |= {"column": titled.to_frame(), "row": titled.to_frame().T}
        found["dict"] = pd.Series(dict(zip(ids[order].tolist(), values[order], strict=True)))
    if columns is not None:
        found |= {"unstacked": titled.stack().to_frame("n").unstack(), "transposed": titled.T}
    return found


def outcomes(call, candidates):
    """What the call gives for each form that it does not refuse. Only untitled ones may be."""
    for name, value in candidates.items():
        try:
            yield call(value)
        except ValueError as error:
            assert name in ("untitled", "dict"), error


@pytest.mark.parametrize("kind", IDS)
@settings(max_examples=15)
@given(seed=st.integers(0, 2**32))
def test_every_form_gives_the_same_answer_or_is_refused(kind, seed):
    rng = np.random.default_rng(seed)
    ids, xy = rng.permutation(IDS[kind]), rng.random((K, 2))
    (land, jobs), T = rng.uniform(1, 2, (2, K)), rng.uniform(1, 2, (K, K))
    city = fo.City.matrix(T, land, names=ids)
    model = fo.Model(city, M=0.1)

    def order():
        """Often the ids' own order, which makes 0 to K - 1 look like the default index."""
        return [np.arange(K), np.argsort(ids), rng.permutation(K)][rng.integers(3)]

    least = reference.least_commute(T, jobs, 2 * land)
    for cost in outcomes(lambda v: fo.commute(city, v, 2 * land).cost, forms(jobs, ids, order())):
        assert cost == pytest.approx(least)
    for cap in outcomes(lambda v: fo.Model(city, M=0.1, cap=v).cap, forms(jobs, ids, order())):
        assert np.array_equal(cap, jobs)
    tables = forms(1.1 * T, ids, order(), order())
    for changed in outcomes(lambda v: scenario.change_costs(model, v), tables):
        assert np.array_equal(changed.city.costs, 1.1 * T)

    # A new city may list its sites in any order, but each keeps its own land.
    for positions in forms(xy, ids, order()).values():
        for value in forms(land, ids, order()).values():
            try:
                built = fo.City.points(positions, value)
            except ValueError:
                continue
            assert dict(zip(built.xy[:, 0], built.land, strict=True)) == dict(
                zip(xy[:, 0], land, strict=True)
            )

    chosen = rng.permutation(K)[: rng.integers(2, K + 1)]
    mask = np.isin(range(K), chosen)
    for changed in outcomes(lambda v: scenario.change_land(model, v, 2), forms(mask, ids, order())):
        assert np.array_equal(changed.city.land, np.where(mask, 2 * land, land))
    column, some = pd.Series(ids[chosen]), [k for k in order() if mask[k]]
    for sites in chosen, ids[chosen].astype(str), column, column.astype(str), mask:
        for name, factors in forms(jobs, ids, some).items():
            try:
                changed = scenario.change_land(model, sites, factors)
            except ValueError:
                assert name != "titled" or isinstance(sites, pd.Series)
                continue
            assert np.array_equal(changed.city.land, np.where(mask, jobs * land, land))
