"""Long-step pivots for the network simplex method: one entering link, several exchanges.

Homes send workers to firms, at the cost T, the distance between them. The dual prices are a rent R
at each home and a wage W at each firm. A link from home i to firm j enters the tree, and closes a
cycle. Each unit of flow pushed round it saves g = -(T_ij + R_i - W_j). A plain pivot stops pushing
when the first link empties. If the nodes' amounts differ, some link of a long cycle is always
nearly empty, so it moves next to nothing.

Say the cycle passes home h, firm b, home a and firm f, and the link from a to b empties:

    h  -->  b  <--  a  -->  f          an arrow points from a home to its firm
       gains   loses   gains

Further flow can go from h straight to f. That *shortcut* adds r = T_hf - T_hb + T_ab - T_af to the
cost of going round, which is little if the trips are nearly parallel. While r < g, a long step
swaps the emptied link for the shortcut, lowers g by r, and pushes on. So it is a line search along
a piecewise linear cost, past its breakpoints, as in a long-step ratio test.

A degenerate pivot moves no flow, and tends to set off a chain of others. `_chain_degenerate` makes
those at once. Derived in book/coarse-to-fine.ipynb, under "Long steps".

What this takes from `tree`:
  - Each node holds the link to its `parent`, with its `flow` (in tiny whole units) and its `rise`:
    the node's price less its parent's. There are no depths or threads, and a pivot sets no prices.
  - The tree is *strongly feasible*: an empty link has a home as its child. That prevents cycling.
  - `find_cycle` writes a cycle's two paths into `tree.path`. It returns their lengths in links, and
    the node where they join comes next on each. `reduced_cost` adds up the cost of going round.
  - `bottleneck` is the ratio test, with the rule for ties that keeps the tree strongly feasible.
    `exchange` pushes an amount round, and swaps the entering link for the one at a side and place.
    Neither minds a negative flow.
  - A *dummy* node takes up spare supply or demand. MOST is the largest integer. A `@part` is
    compiled by numba into its caller.
"""

from typing import NamedTuple

import numpy as np

from ..support.checks import Floats, Ints
from .tree import (
    MOST,
    TOLERANCE,
    Lengths,
    Tree,
    bottleneck,
    exchange,
    find_cycle,
    part,
    reduced_cost,
)

LONG = 40  # links; on a shorter cycle, looking for shortcuts costs more than plain pivots do
REACH = 3  # a shortcut starts at one of this many homes, and ends at one of this many firms
HOME_SIDE, FIRM_SIDE = 0, 1  # the rows of `tree.path`: up from i, and up from j, to where they join


class Route(NamedTuple):
    """The nodes' positions, and scratch space in which a cycle is laid out as a list of *stops*.

    The list leaves out the entering link, so it starts at the firm j and ends at the home i. Even
    stops are firms, and odd ones homes. The link from a firm to the next stop loses flow in a push,
    and the link from a home gains it. A shortcut skips stops, and never reorders them.
    """

    xy: Floats  # per node: NaN for a dummy, which no shortcut then uses. If empty, none are taken.
    period: Floats  # of the torus, in each direction; on a plane, too long to go round
    together: float  # T between two nodes at one place: zero, or NaN if no shortcut may join them
    node: Ints  # per stop: its node in the tree
    rise: Floats  # per stop: the next stop's price less this one's; T from a home, -T from a firm
    partner: Ints  # per stop: the stop at the other end of its gaining link
    flow: Ints  # per firm, at half its stop: the flow on its losing link, or MOST once skipped


def route_through(xy: Floats, period: Floats, together: float = 0.0) -> Route:
    """Room for any cycle among nodes at these positions."""
    node, partner, flow = np.empty((3, len(xy)), np.int64)
    return Route(xy, period, together, node, np.empty(len(xy)), partner, flow)


@part
def long_step(tree: Tree, route: Route, i: int, j: int, cost: float) -> bool:
    """Bring in the link from node i to node j, if it lowers the cost. Says whether it did."""
    lengths = find_cycle(tree, i, j)
    gain = -reduced_cost(tree, lengths, cost)
    if gain <= TOLERANCE / 4:  # finer than pricing asks, so that rounding rejects none it finds
        return False
    amount, side, leaving = bottleneck(tree, lengths)
    has_positions = len(route.xy) > 0
    if has_positions and amount > 0 and lengths[0] + lengths[1] > LONG:
        _reroute(tree, route, lengths, gain)
        lengths = find_cycle(tree, i, j)  # the cycle now runs through the shortcuts
        amount, side, leaving = bottleneck(tree, lengths)
    leaving_cost = abs(tree.rise[tree.path[side, leaving]])
    exchange(tree, lengths, cost, amount, side, leaving)
    if has_positions and amount == 0:
        # The part of the tree that was cut off and hung again has had its prices raised by `gain`.
        _chain_degenerate(tree, route, lengths[HOME_SIDE], leaving, gain - leaving_cost)
    return True


@part
def _reroute(tree: Tree, route: Route, lengths: Lengths, gain: float) -> None:
    """Swap links for shortcuts in the order that they would empty, while some gain is left.

    The push itself is left to the caller. A link that holds `amount` empties once that much has
    been pushed, and its shortcut carries only the rest. So the shortcut enters with the flow
    -amount, and the caller's one larger push makes every flow right, and none negative.
    """
    last = _lay_out(tree, route, lengths)
    while True:
        amount, stop, ties = _next_to_empty(route, last)
        # A tie could leave an empty link the wrong way up, so `bottleneck` must settle it.
        # Stop 0 has no home before it to start a shortcut from.
        if ties > 1 or stop == 0:
            return
        home, firm, cost, extra = _best_shortcut(route, stop, last)
        gain -= extra
        if gain <= TOLERANCE:
            return

        # The shortcut closes a small cycle of its own, on which the emptied link lies.
        small = find_cycle(tree, route.node[home], route.node[firm])
        side, place = _locate(tree, small, route.node[stop], route.node[stop + 1])
        exchange(tree, small, cost, -amount, side, place)
        # With the stops ... 3 -> 4 <- 5 -> 6 ... and a shortcut from 3 to 6, the firm at 4 drops
        # out of the cycle, and 3 and 6 become partners.
        for skipped in range(route.partner[home] // 2, firm // 2):
            route.flow[skipped] = MOST
        route.partner[home], route.partner[firm] = firm, home
        route.rise[home] = cost


@part
def _next_to_empty(route: Route, last: int) -> tuple[int, int, int]:
    """The least flow on a losing link, that link's firm's stop, and how many links tie for it.

    With a tie, the stop means nothing. Neither loop branches, so both use vector instructions.
    """
    firms = np.uint64(last // 2 + 1)  # unsigned, so that numba skips its test for negative indices
    amount, stop, ties = MOST, 0, 0
    for k in range(firms):
        amount = min(amount, route.flow[k])
    for k in range(firms):
        is_least = route.flow[k] == amount
        stop += 2 * np.int64(k) * is_least
        ties += is_least
    return amount, stop, ties


@part
def _locate(tree: Tree, lengths: Lengths, a: int, b: int) -> tuple[int, int]:
    """The side and the place, on the last cycle found, of the link between two nodes."""
    child = a if tree.parent[a] == b else b  # which holds the link
    side = place = 0
    for s in range(2):
        for k in range(lengths[s]):
            if tree.path[s, k] == child:
                side, place = s, k
    return side, place


@part
def _lay_out(tree: Tree, route: Route, lengths: Lengths) -> int:
    """List the last cycle found, up from j to the join and down to i. Returns its last stop."""
    join = lengths[FIRM_SIDE]
    last = join + lengths[HOME_SIDE]
    for k in range(last + 1):
        route.node[k] = tree.path[FIRM_SIDE, k] if k <= join else tree.path[HOME_SIDE, last - k]
        is_home = k & 1
        route.partner[k] = k + 1 if is_home else k - 1
    for k in range(last):
        # The tree keeps a link at its child: this stop on the way up, the next on the way down.
        going_down = k >= join
        child = route.node[k + going_down]
        route.rise[k] = tree.rise[child] if going_down else -tree.rise[child]
        is_home = k & 1
        if not is_home:
            route.flow[k // 2] = tree.flow[child]
    return last


@part
def _best_shortcut(route: Route, stop: int, last: int) -> tuple[int, int, float, float]:
    """The cheapest link from a home before this firm's stop to a firm after its losing link.

    Returns the stops of that home and firm, its cost T, and its reduced cost r = T + R - W, which
    is infinite if there is no such link. The tree's prices may be stale, so R and W are added up
    along the route, from a price of zero at `stop`.
    """
    rise = route.rise
    best, lowest = (0, 0, 0.0), np.inf
    # By (16), the next stop's price is this one's plus its rise. So a walk back subtracts each
    # rise that it passes, and a walk on adds it. Each walk passes a home and a firm in turn.
    firm_behind, price_behind = stop, 0.0
    for _ in range(REACH):
        home = route.partner[firm_behind]
        rent = price_behind - rise[home]
        home_ahead, price_ahead = stop + 1, rise[stop]
        for _ in range(REACH):
            if home_ahead < last:
                firm = route.partner[home_ahead]
                wage = price_ahead + rise[home_ahead]
                cost = _distance(route, route.node[home], route.node[firm])
                if cost + rent - wage < lowest:
                    best, lowest = (home, firm, cost), cost + rent - wage
                home_ahead, price_ahead = firm + 1, wage + rise[firm]
        firm_behind = home - 1
        price_behind = rent - rise[firm_behind]
        if firm_behind == 0:
            break
    return best[0], best[1], best[2], lowest


@part
def _chain_degenerate(tree: Tree, route: Route, length: int, leaving: int, margin: float) -> None:
    """After a degenerate pivot, make those that it calls for further up the home's side.

    In a strongly feasible tree, the empty link that left was a home's, on that side: h0, at the
    place `leaving`. With each node's parent to its right, and = for an empty link:

        h0 = f1 - h1 = f2 - h2 = f3 ...

    The pivot took h0 from f1 and gave it a new parent, f0: its former child on the path, or else j.
    Now h1 may do better at f0 than at f2. As its link is empty, that pivot moves no flow, and only
    changes h1's parent. It raises the prices of h1 and f1, so h2 may then do better at f1 than at
    f3, and so on up the path. `margin` comes in as h0's new rent less the wage of f1.
    """
    path, rise = tree.path[HOME_SIDE], tree.rise
    new_firm = tree.parent[path[leaving]]  # f0
    wage_gap = margin - rise[path[leaving]]  # the wage of f0 less that of f1
    for k in range(leaving + 2, length, 2):
        home, child = path[k], path[k - 1]  # h1 and f1, the first time round
        cost = _distance(route, home, new_firm)
        saving = wage_gap + (rise[child] - cost)  # W - R - T, for the new link
        if tree.flow[home] > 0 or not saving > TOLERANCE:  # it is NaN for a dummy
            return
        wage_gap = saving + (rise[home] + rise[child])  # the new wage of f1 less that of f2
        tree.parent[home] = new_firm
        rise[home] = -cost
        new_firm = child


@part
def _distance(route: Route, i: int, j: int) -> float:
    """T between two nodes: a straight line, the short way round the torus."""
    xy, period = route.xy, route.period
    dx, dy = abs(xy[i, 0] - xy[j, 0]), abs(xy[i, 1] - xy[j, 1])
    length = np.sqrt(min(dx, period[0] - dx) ** 2 + min(dy, period[1] - dy) ** 2)
    return route.together if length == 0 else length
