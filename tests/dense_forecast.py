"""The fitted model as changes from its baseline, by dense fixed-point iteration.

It shares no code with the package, and never forms an advantage or an amenity.
"""

from types import SimpleNamespace

import numpy as np

import reference


def decayed(rate, T):
    return np.where(np.isinf(T), 0, np.exp(-rate * np.nan_to_num(T, posinf=0)))


def over(a, b):
    return np.divide(a, b, out=np.zeros(np.broadcast(a, b).shape), where=b > 0)


def forecast(T0, jobs, residents, decay, T, land=1, cap=np.inf, **assumed):
    """`land` multiplies each site's space, and `cap` limits its firms."""
    theta, L, eta = assumed.get("worker_response", 6.83), assumed.get("L", 2.72), 3
    kappa = 1 / (L / assumed.get("firm_response", 6.83) + L / theta)
    spillover, mu = assumed.get("spillover", 0.07), assumed.get("migration_response", 0)
    m0, M0, built = jobs / L, jobs.sum() / L, jobs / L + residents
    D0, D = (decayed(3.6 * decay, reference.between_firms(costs)) for costs in (T0, T))
    G0, G = decayed(decay, T0), decayed(decay, T)

    appeal = np.ones(len(jobs))
    for _ in range(5000):
        last, appeal = appeal, over(residents, G0 @ over(jobs, appeal @ G0))
        if (np.abs(appeal - last) <= 1e-15 * appeal).all():
            break
    reach0 = appeal @ G0
    flows0 = appeal[:, None] * G0 * over(jobs, reach0)

    def gain(m):
        if assumed.get("agglomeration", "log") == "linear":
            return spillover * L * M0 / (m0 @ D0 @ m0) * (D @ m - D0 @ m0)
        ratio = over(D @ m, D0 @ m0)
        return L * spillover * np.log(np.where(ratio > 0, ratio, 1))

    space, m, (rent, cap_rent) = built * land, m0, np.zeros((2, len(jobs)))
    for _ in range(50_000):
        staff = (appeal * (space > 0) * np.exp(-theta * rent))[:, None] * G
        B = over(staff.sum(axis=0), reach0)
        w = (
            m0
            * (space > 0)
            * np.exp(kappa * (gain(m) - rent - cap_rent))
            * B ** (kappa * L / theta)
        )
        s = np.log(w.sum() / M0) / (kappa * L)
        last, m = m, M0 * np.exp(mu * s) * w / w.sum()
        homes = over(staff, staff.sum(axis=0)) @ (L * m)
        crowding = np.log(np.where(space > 0, over(m + homes, space * np.exp(eta * rent)), 1))
        rent = rent + crowding / (eta + 2 * theta + 2 * mu)
        with np.errstate(divide="ignore"):
            cap_rent = np.maximum(cap_rent + np.log(m / cap) / (4 * kappa), 0)
        if max(np.abs(crowding).max(), np.abs(m - last).max() / M0) < 1e-13:
            break
    else:
        raise AssertionError("the reference did not settle")

    landlords = (space * np.exp(eta * rent) - built).sum() / (eta * L * M0)
    total = (np.expm1(mu * s) / mu if mu else s) + landlords + cap_rent @ m / (L * M0)
    used = flows0 > 0
    saved = decay / theta * flows0[used] @ (T0[used] - T[used]) / jobs.sum()
    return SimpleNamespace(
        firms=m, homes=homes, rent=rent, total=total, landlords=landlords, travel_saved=saved
    )
