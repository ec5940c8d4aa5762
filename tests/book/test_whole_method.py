"""The program that the reader builds in Part II, taken from its chapter and checked on its own."""

import ast
from pathlib import Path
from types import SimpleNamespace

import nbformat
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

import fomodel as fo
import reference
from fomodel.equilibrium import certify

BOOK = Path(__file__).parents[2] / "book"
EARLIER = "frank-wolfe", "benders", "hitchcock", "neighbour-lists"


def code(chapter, tag=None):
    cells = nbformat.read(BOOK / f"{chapter}.ipynb", 4).cells
    cells = [cell for cell in cells if cell.cell_type == "code"]
    return "\n\n\n".join(c.source for c in cells if not tag or tag in c.metadata.get("tags", []))


def definitions(source):
    """The text of each function and named tuple, comments included."""
    found = []
    for node in ast.parse(source).body:
        text = "\n".join(source.splitlines()[node.lineno - 1 : node.end_lineno])
        if isinstance(node, ast.FunctionDef):
            found.append((node.name, text))
        elif isinstance(node, ast.Assign) and "namedtuple(" in text:
            found.append((node.targets[0].id, text))
    return found


SOURCE = code("whole-method", tag="solver")
exec(SOURCE, names := {})
program = SimpleNamespace(**names)


def test_a_repeated_function_is_the_same_in_every_chapter():
    final, built = dict(definitions(SOURCE)), set()
    for chapter in EARLIER:
        for name, text in definitions(code(chapter)):
            assert text == final.get(name, text), f"{name} differs in {chapter}"
            built.add(name)
    # Renaming a copy must not let it escape the comparison.
    new = "Commuting subproblem Parameters LinearStep benders access objective frank_wolfe"
    assert final.keys() - built == set(new.split())


def test_the_program_is_short_and_does_without_the_package():
    assert "fomodel" not in SOURCE and "fo" not in names
    assert 200 < len([line for line in SOURCE.splitlines() if line.strip()]) < 300


def as_matrix(y, K):
    return csr_array((list(y.values()), np.transpose(list(y))), shape=(K, K))


def random_firms(rng, kind, K, L):
    """Firms per unit of land. All kinds but the last two fill the land exactly."""
    mixed = 1 / (1 + L)
    if kind == "whole sites":  # every amount ties, and so do many lengths
        x = np.clip(K * mixed - np.arange(K), 0, 1)
    elif kind == "balanced sites":
        x = np.full(K, mixed)
        x[: K // 3] += min(mixed, 1 - mixed)
        x[K // 3 : 2 * (K // 3)] -= min(mixed, 1 - mixed)
    elif kind == "almost mixed":  # each site's excess is about one unit of flow
        x = mixed + 1e-12 * rng.normal(size=K)
    elif kind == "fractional":
        drawn = rng.random(K)
        x = mixed + min(mixed, 1 - mixed) * (drawn - drawn.mean())
    elif kind == "whole sites, spare land":
        x = 1.0 * (np.arange(K) < int(K * mixed / 2))
    else:
        x = mixed * rng.random(K) * rng.choice([0, 1, 1], K)
        x[0] = min(1, x[0] + (K * mixed - x.sum()) / 2)
    return rng.permutation(x)


KINDS = "whole sites", "balanced sites", "almost mixed", "fractional"
KINDS += "whole sites, spare land", "fractional, spare land"


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("kind", KINDS)
def test_subproblems_agree_with_highs(kind, seed):
    rng = np.random.default_rng(seed)
    K1, K2, L = *rng.integers(1, 10, 2), rng.choice([0.5, 1, 3])
    city, K = fo.City.grid((K1, K2), spacing=0.1, land=1), K1 * K2
    x = random_firms(rng, kind, K, L)

    found = program.subproblem(program.neighbour_list(K1, K2, 0.1), x, L, 1.0)

    jobs = L * x * min(1, (1 - x).sum() / max(L * x.sum(), 1e-300))  # HiGHS needs enough homes
    least = reference.least_commute(reference.distances(city), jobs, 1 - x)
    assert found.C == pytest.approx(least, abs=1e-9)
    P = found.P + 1e-13  # a rent of zero may be rounded below it
    trips = SimpleNamespace(city=city, cost=found.C, flows=as_matrix(found.y, K), rent=P, wage=P)
    reference.assert_optimal_commute(trips, L * x, 1 - x)


@given(st.integers(0, 2**32))
def test_every_pivot_keeps_the_tree_feasible_and_strongly_so(seed):
    rng = np.random.default_rng(seed)
    grid, excess = program.neighbour_list(4, 4, 1), rng.integers(-2, 3, 16)
    excess *= -1 if excess.sum() > 0 else 1
    excess = np.append(excess, -excess.sum())
    links = list(program.shortest_first(grid, excess))
    tree = program.make_tree(excess, program.first_plan(excess, links[::-1]))
    links += [(i, 16, 0.0) for i in program.origins(excess)]
    for k in rng.integers(len(links), size=100):
        (i, j, T_ij), P = links[k], program.prices(excess, tree)
        if T_ij + P[i] - P[j] < -1e-9:
            program.pivot(tree, i, j, T_ij)
            y = as_matrix(program.flows(excess, tree), 17)
            assert np.array_equal(y.sum(0) - y.sum(1), excess) and tree.flow.min() >= 0
            assert (excess[:-1][tree.flow[:-1] == 0] <= 0).all()


@pytest.mark.parametrize("seed", range(12))
def test_equilibria_pass_the_certificate_and_the_dense_check(seed):
    rng = np.random.default_rng(seed)
    (K1, K2), L = rng.integers(3, 8, 2), rng.choice([1, 2.5, 3])
    t, tau, filled = rng.choice([1e-4, 3e-4]), rng.choice([1, 5]), rng.choice([1, 0.6])
    city = fo.City.grid((K1, K2), spacing=1 / K1, land=1 / (K1 * K2))
    model = fo.Model(city, t, tau, L, M=filled / (1 + L))
    grid = program.neighbour_list(K1, K2, 1 / K1)
    drawn = rng.uniform(0.5, 1, city.size)

    parameters = program.Parameters(grid, city.land[0], t, tau, L, model.M)
    here, step = program.frank_wolfe(parameters, model.M * drawn / drawn.sum())[-1]

    flows = as_matrix(here.y, city.size)
    assert certify(model, here.x, flows, step.R, step.W, step.profit).worst < 1e-9
    prices = {"rent": step.R, "wage": step.W, "utility": 0, "profit": step.profit}
    Z = program.objective(parameters, here)
    answer = SimpleNamespace(model=model, firms=here.x, flows=flows, objective=Z, **prices)
    reference.assert_equilibrium(answer)
