"""`make atlas`: sweep five cities over t and tau, and solve them again on a grid twice as fine.

Finished work is kept in build/atlas, so a stopped run resumes. `make clean` starts afresh.
"""

from pathlib import Path

import numpy as np

import fomodel as fo
from fomodel.book import DATA
from fomodel.explore.candidates import Pattern, better, objectives, promising
from fomodel.explore.starts import guesses
from fomodel.explore.workers import executor, on_one_thread
from fomodel.faster.starting import housed
from fomodel.space.coarse import resample
from fomodel.space.patterns import fill
from fomodel.support.writing import atomic

ROOT = Path(__file__).parent.parent
SIDE = 50
T, TAU = np.geomspace(0.002, 0.04, 12), np.geomspace(6, 48, 12)
LOOP = np.geomspace(0.015, 0.045, 21)
PLANES = {  # periodic, L, M, and the values of t and of tau
    "torus, L = 1": (True, 1, None, T, TAU),
    "torus, L = 3": (True, 3, None, np.geomspace(0.001, 0.02, 12), TAU),
    "edges and spare land": (False, 1, 0.3, T, TAU),
    "spare land alone": (True, 1, 0.3, T[1::2], TAU[1::2]),
    "edges alone": (False, 1, None, T[1::2], TAU[1::2]),
}


def districts(eq):
    size = fo.measure(eq)
    return size.centres + size.stripes


def key(eq):
    return eq.firms.round(12).tobytes()


def descend(model, starts):
    return min((fo.solve(model, start) for start in starts), key=lambda eq: eq.objective)


def exhausted(found, pool):
    """The same points, after each has descended from every winner, with no screen."""
    seen = set()
    while new := {key(eq): eq.firms for eq in found if key(eq) not in seen}:
        seen |= new.keys()
        jobs = [pool.submit(on_one_thread, descend, eq.model, list(new.values())) for eq in found]
        pairs = zip(found, (job.result() for job in jobs), strict=True)
        found = [eq if better(eq.objective, old.objective) else old for old, eq in pairs]
    return found


def doubled(coarse, pool, folder):
    """The best found at each point on a grid twice as fine.

    Points try the coarse winners and the search's regular starts, then each other's winners.
    Those with several districts try every shape within 2% of the lowest Z, and the rest the lowest.
    """
    city = fo.City.grid(2 * SIDE, coarse[0].city.periodic)
    models = [fo.Model(city, eq.model.t, eq.model.tau, eq.model.L, eq.model.M) for eq in coarse]
    paths = [folder / f"{k}.npz" for k in range(len(models))]
    if paths[-1].exists():
        return [fo.load(path) for path in paths]

    starts = {key(eq): resample(eq.firms, eq.city, city) for eq in coarse}
    starts = [*starts.values(), *(firms for _, firms in guesses(models[0], 0))]
    jobs = [pool.submit(on_one_thread, housed, models[0], firms) for firms in starts]
    patterns = [Pattern(j.result().firms, j.result().commuting / models[0].t) for j in jobs]
    best, tried = {}, [[] for _ in models]
    while True:
        jobs = {}
        for k, Z in enumerate(objectives(models, patterns)):
            margin = 0.02 * (max(districts(coarse[k]), districts(best.get(k, coarse[k]))) > 1)
            level = best[k].objective if k in best else Z.min()
            if chosen := promising(Z, patterns, level, tried[k], margin):
                tried[k] += [patterns[n].distance for n in chosen]
                starts = [patterns[n].firms for n in chosen]
                jobs[k] = pool.submit(on_one_thread, descend, models[k], starts)
        found = {k: job.result() for k, job in jobs.items()}
        found = {
            k: eq
            for k, eq in found.items()
            if k not in best or better(eq.objective, best[k].objective)
        }
        if not found:
            break
        best |= found
        patterns += [Pattern.of(eq) for eq in found.values()]
        print(f"  {len(found)} points improved", flush=True)
    folder.mkdir(exist_ok=True)
    for k, path in enumerate(paths):
        best[k].save(path)
    return list(map(best.get, range(len(models))))


def loop(side, from_disc):
    """The bounded city's mean commute, as t rises through LOOP and falls again."""
    city, commutes = fo.City.grid(side, periodic=False), []
    from_middle = np.hypot(*(city.xy - city.xy.mean(axis=0)).T).round(9)
    firms = fill(city.land, from_middle, 0.3) if from_disc else None
    for t in [*LOOP, *LOOP[::-1]]:
        eq = fo.solve(fo.Model(city, t, tau=15, L=1, M=0.3), start=firms)
        firms = eq.firms
        commutes.append(fo.measure(eq).mean_commute)
    return commutes


def summary(found, shape):
    """A table of these equilibria, and their firms and households in 252nds of a site."""
    rows = [vars(fo.measure(eq)) | vars(eq.model) | {"objective": eq.objective} for eq in found]
    columns = dict.fromkeys(
        ["t", "tau", "L", "M", "objective", "mixed_share", "mean_commute"], "f8"
    )
    columns |= dict.fromkeys(["centres", "stripes", "rings"], "i8")
    table = np.array([tuple(map(row.get, columns)) for row in rows], list(columns.items()))
    shares = np.array([[eq.firms, eq.households] for eq in found]) / found[0].city.land
    return table.reshape(shape), np.rint(252 * shares).astype(np.uint8).reshape(*shape, 2, -1)


if __name__ == "__main__":
    arrays, kept = {}, ROOT / "build" / "atlas"
    for number, (plane, (periodic, L, M, t, tau)) in enumerate(PLANES.items()):
        print(plane, flush=True)
        city, shape = fo.City.grid(SIDE, periodic), (len(t), len(tau))
        result = fo.sweep(city, t, tau, L, M=M, random=5, folder=kept / f"{number}-coarse")
        if result.failures:
            raise SystemExit(f"points failed: {result.failures}")
        coarse = [result[i, j, 0] for i, j in np.ndindex(shape)]
        with executor(None, None, len(coarse)) as pool:
            if len(coarse) < 50:  # a small sweep has few winners to learn from
                coarse = exhausted(coarse, pool)
            fine = doubled(coarse, pool, kept / f"{number}-fine")
        for side, found in (SIDE, coarse), (2 * SIDE, fine):
            table, maps = summary(found, shape)
            arrays |= {f"{plane}: table {side}": table, f"{plane}: maps {side}": maps}
        arrays[f"{plane}: best random"] = result.table["best_random"][:, :, 0]
        arrays[f"{plane}: periodic"] = periodic
    arrays["loop: t"] = LOOP
    for side in SIDE // 2, SIDE, 2 * SIDE:
        arrays[f"loop: commutes {side}"] = [loop(side, from_disc) for from_disc in (True, False)]
    with atomic(DATA / "atlas.npz") as file:
        np.savez_compressed(file, **arrays)
