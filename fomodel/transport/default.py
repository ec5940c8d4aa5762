"""The default method for the subproblem: `multiscale` on points, or `dense` on a table."""

from functools import partial

from ..space.city import City
from ..space.ordering import cost_order
from ..space.tiles import tile_order
from ..support.checks import Floats
from . import dense, multiscale
from .plan import Nodes, Plan


def coarse_to_fine(city: City, supply: Floats, demand: Floats) -> Plan:
    scale = 1 / city.space.diameter
    if city.space.metric:
        xy, period = city.space.scaled(scale)
        nodes = Nodes.of(supply, demand, lambda sites: sites[tile_order(xy[sites])])
        amounts = xy[nodes.homes], nodes.supply, xy[nodes.firms], nodes.demand
        tree, _ = multiscale.solve(multiscale.Hitchcock(*amounts, period))
    else:
        nodes = Nodes.of(supply, demand, partial(cost_order, city.space))
        table = dense.TableProblem(
            nodes.homes, nodes.supply, nodes.firms, nodes.demand, city, scale
        )
        tree, _ = dense.solve(table, nodes.unit)
    return nodes.plan(tree, city.size)
