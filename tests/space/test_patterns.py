import numpy as np
import pytest
from scipy.integrate import dblquad

import fomodel as fo


@pytest.mark.parametrize("n", [1, 2, 4, 8, 9, 18])
@pytest.mark.parametrize("periodic", [True, False])
def test_poles_fill_the_nearest_sites_and_share_ties(n, periodic):
    city = fo.City.grid((21, 16), periodic, spacing=1, land=1)
    firms = fo.poles(city, n, L=2.5)
    k, offsets = (round(n**0.5), [0.5]) if n in (1, 4, 9) else (round((n / 2) ** 0.5), [0.25, 0.75])
    centres = np.array([(i + o, j + o) for o in offsets for i, j in np.ndindex(k, k)]) / k
    offset = np.abs(city.xy[:, None] - centres * city.shape)
    offset = np.minimum(offset, city.shape - offset) if periodic else offset
    nearest = np.linalg.norm(offset, axis=2).min(1).round(9)
    assert firms.sum() == pytest.approx(city.size / 3.5)
    assert nearest[firms > 0].max() <= nearest[firms < 1].min()
    assert np.ptp(firms[nearest == nearest[firms > 0].max()]) == 0


@pytest.mark.parametrize("L", [0.3, 1, 3])
def test_analytic_cost_equals_quadrature(L):
    square = 4 * dblquad(np.hypot, 0, 0.5, 0, 0.5)[0]
    disc = 2 * np.pi / 3 * (np.pi * (1 + L)) ** -1.5
    assert fo.analytic_cost(4, L) == pytest.approx((square - (1 + L) * disc) / 2, rel=1e-8)
