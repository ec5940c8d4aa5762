"""Who solves it. Each entrant does its untimed preparation and returns the call to be timed."""

from functools import partial

import instances
import numpy as np

import fomodel as fo


def netted(city, jobs, housing):
    """A peer's best case: the homes and firms left after netting, shuffled, with their amounts."""
    rng, excess = np.random.default_rng(0), jobs - housing
    noise = 1e-12 * housing.max()
    homes, firms = (rng.permutation(np.flatnonzero(side > noise)) for side in (-excess, excess))
    return homes, firms, -excess[homes], excess[firms]


def dense(city, jobs, housing):
    """The netted problem, balanced by a dummy firm, with its costs tabulated."""
    homes, firms, supply, demand = netted(city, jobs, housing)
    if (spare := supply.sum() - demand.sum()) > 1e-9 * supply.sum():
        demand = np.append(demand, spare)
    costs = np.zeros((len(supply), len(demand)))
    for row, home in zip(costs, homes, strict=True):
        row[: len(firms)] = city.distance(home, firms)
    return supply, demand, costs


def pot(*problem):
    import ot

    return partial(ot.emd2, *dense(*problem), numItermax=10**10)


def pot_on_matrix(city, jobs, housing):
    """Nothing can be netted, since a trip within a zone has a cost. No route is a dear one."""
    import ot

    costs = np.minimum(city.costs, 100 * instances.LONGEST)
    return partial(ot.emd2, housing, jobs, costs, numItermax=10**10)


def pot_lazy(city, jobs, housing):
    """It needs no table, but knows only the plane, and no dummy firm."""
    import ot

    homes, firms, *amounts = netted(city, jobs, housing)
    options = {"metric": "euclidean", "numItermax": 10**10, "return_matrix": False}
    return partial(ot.lp.emd2_lazy, city.xy[homes], city.xy[firms], *amounts, **options)


def lemon(*problem):
    from pylmcf import Graph

    supply, demand, costs = dense(*problem)
    # LEMON wants whole numbers. Equal amounts stay equal where the totals allow it.
    unit = supply.max() / 2**36
    amounts = np.rint(np.append(supply, -demand) / unit).astype(np.int64)
    amounts[-1] -= amounts.sum()
    tail, head = np.indices(costs.shape, np.int32).reshape(2, -1)
    graph = Graph(len(amounts), tail, head + np.int32(len(supply)))
    graph.set_node_supply(amounts)
    graph.set_edge_costs(np.rint(costs.ravel() * 2**40).astype(np.int64))
    graph.set_edge_capacities(np.full(costs.size, np.iinfo(np.int64).max))

    def run():
        graph.solve()
        return lambda: graph.result() @ costs.ravel() * unit  # read out after the clock stops

    return run


def ours(method, *problem):
    return lambda: fo.commute(*problem, method=method).cost


def sheffi_in_full(city, jobs, housing):
    """A speck of a job and a home at every site keeps all in the tree, and changes no trip."""
    speck = 1e-12 * housing.max()
    return ours("sheffi", city, jobs + speck, housing + speck)


PEERS = {"POT": pot, "POT lazy": pot_lazy, "LEMON": lemon}
METHODS = {"paper": "paper", "sheffi": "sheffi", "all sites": "sheffi", "lp": "lp"}


def equilibrium(method, model, seed):
    def run():
        eq = fo.solve(model, seed=seed, method=method)
        apart = eq.firms[eq.households < 1e-9 * model.city.land].sum()
        assert apart > 0.8 * model.M, "the firms did not cluster"
        return eq.objective

    return run


def papers_whole_method(model, seed):
    def run():
        eq = fo.solve(model, seed=seed, method="paper")

        def described():  # after the clock stops
            shape, cuts = fo.measure(eq), len(eq.history.bounds)
            disc = (shape.centres, shape.stripes, shape.rings) == (1, 0, 0)
            return {"value": eq.objective, "cuts": cuts, "disc": disc}

        return described

    return run


def fit_and_compare(city, jobs, residents, slower):
    def run():
        base = fo.fit(city, jobs, residents, mean_commute=15)
        changed = fo.scenario.change_costs(base.model, slower)
        return fo.scenario.compare(base, changed).welfare["total"]

    return run


def prepare(entrant, kind, side):
    """The number of sites, and the call to time."""
    if kind in ("pairs", "square"):
        import reading

        return reading.prepare(entrant, kind, side)
    if kind == "fit":
        return side, fit_and_compare(*instances.zones(side))
    if kind == "logit":
        model = fo.LogitModel(fo.City.grid(side, False, 10 / side), t=0.1, tau=0.5, L=1)
        return model.city.size, lambda: fo.solve(model).objective
    if kind == "logit several":
        model = fo.LogitModel(fo.City.grid(side), **instances.SEVERAL, **instances.TASTES)
        return model.city.size, lambda: fo.solve(model).objective
    if ", seed " in kind:
        family, seed = kind.split(", seed ")
        model = instances.table(family, side, int(seed))
        return side, lambda: fo.solve(model).objective
    if kind in instances.MATRICES:
        problem = instances.matrix(kind, side)
        return side, pot_on_matrix(*problem) if entrant == "POT" else ours("auto", *problem)
    if kind not in instances.SUBPROBLEMS:
        kind, _, seed = kind.partition(", start ")
        model, method = instances.model(kind, side), "benders" if entrant == "benders" else "auto"
        if entrant == "paper":
            return model.city.size, papers_whole_method(model, int(seed))
        return model.city.size, equilibrium(method, model, int(seed or 0))
    problem, special = instances.subproblem(kind, side), PEERS | {"all sites": sheffi_in_full}
    build = special.get(entrant, partial(ours, METHODS.get(entrant, "auto")))
    return problem[0].size, build(*problem)
