"""`make atlas`: sweep three cities over t and tau, and store what the atlas chapter draws.

Finished points are kept in build/atlas, so a stopped run resumes. `make clean` starts afresh.
"""

from pathlib import Path

import numpy as np

import fomodel as fo
from fomodel.files import atomic

SIDE = 50
TAU = np.geomspace(6, 48, 12)
PLANES = {  # periodic, L, M, and the values of t
    "torus, L = 1": (True, 1, None, np.geomspace(0.002, 0.04, 12)),
    "torus, L = 3": (True, 3, None, np.geomspace(0.001, 0.02, 12)),
    "bounded, L = 1": (False, 1, 0.3, np.geomspace(0.002, 0.04, 12)),
}
DOUBLED = slice(2, None, 4)  # the values solved again on a grid twice as fine


def model_at(plane, t, tau, side=SIDE):
    periodic, L, M, _ = PLANES[plane]
    return fo.Model(fo.City.grid(side, periodic), t, tau, L, M)


def swept(plane, side, pick, random, folder):
    """The table of one sweep, and its firms and households in 252nds of a site."""
    periodic, L, M, t = PLANES[plane]
    city = fo.City.grid(side, periodic)
    result = fo.sweep(city, t[pick], TAU[pick], L, M=M, random=random, folder=folder)
    if result.failures:
        raise SystemExit(f"points failed: {result.failures}")
    table = result.table[:, :, 0]
    found = (result[i, j, 0] for i, j in np.ndindex(table.shape))
    shares = np.array([[eq.firms, eq.households] for eq in found]) / city.land
    return table, np.rint(252 * shares).astype(np.uint8).reshape(*table.shape, 2, -1)


if __name__ == "__main__":
    root, arrays = Path(__file__).parent.parent, {}
    for number, plane in enumerate(PLANES):
        for name, *settings in ("", SIDE, slice(None), 10), ("doubled ", 2 * SIDE, DOUBLED, 0):
            print(name + plane, flush=True)
            folder = root / "build" / "atlas" / f"{number}-{settings[0]}"
            table, maps = swept(plane, *settings, folder)
            arrays |= {f"{name}table {number}": table, f"{name}maps {number}": maps}
    with atomic(root / "book" / "data" / "atlas.npz") as file:
        np.savez_compressed(file, **arrays)
