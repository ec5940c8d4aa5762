"""The default method for the subproblem: `multiscale` on points, or `dense` on a table."""

from ..space.city import City
from ..space.within import ZonePoints
from ..support.checks import Floats
from . import dense, multiscale
from .between_zones import ZoneProblem
from .plan import Nodes, Plan


def coarse_to_fine(city: City, supply: Floats, demand: Floats) -> Plan:
    nodes, scale = Nodes.of(supply, demand, city.space.in_order), 1 / city.space.diameter
    if city.space.metric:
        tree, _ = multiscale.solve(between_points(city, nodes, scale))
    elif isinstance(city.space, ZonePoints):
        amounts = nodes.homes, nodes.supply, nodes.firms, nodes.demand
        straight = between_points(city, nodes, scale)
        problem = ZoneProblem(*amounts, city, scale, space=city.space, straight=straight)
        tree, _ = multiscale.solve(problem)
    else:
        tree, _ = dense.solve(over_table(city, nodes, scale), nodes.unit)
    return nodes.plan(tree, city.size)


def between_points(
    city: City, nodes: Nodes, scale: float, idle: Floats | None = None
) -> multiscale.Hitchcock:
    """The problem of these nodes, with distances times `scale`. `idle` is as in `Problem`."""
    xy, period = city.space.scaled(scale)
    amounts = xy[nodes.homes], nodes.supply, xy[nodes.firms], nodes.demand
    return multiscale.Hitchcock(*amounts, period, idle)


def over_table(
    city: City, nodes: Nodes, scale: float, idle: Floats | None = None
) -> dense.TableProblem:
    """The same, for a city from a matrix."""
    amounts = nodes.homes, nodes.supply, nodes.firms, nodes.demand
    return dense.TableProblem(*amounts, city, scale, idle)
