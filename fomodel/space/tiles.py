"""Search all pairs for the smallest T_ij - W_j, by branch and bound on a k-d tree.

Destinations are grouped into tiles, and tiles into fours. Over a tile, W lies below a plane
fitted to it, and the distance from an origin, being convex, lies above its tangent plane at the
tile's centre. The two planes bound T - W from below, and a tile whose bound is too high is
skipped. A bound can cost time, never a pair. Derived in book/coarse-to-fine.ipynb, under "Pricing
all pairs".
"""

from typing import NamedTuple

import numpy as np

from ..support.checks import Floats, Ints
from ..support.compiled import compiler, inlined

LEAF = 16  # destinations in a smallest tile
LANES = 32  # origins searched together, so that the inner loops use vector instructions
TIE_BREAK = 1e-7  # the weight of the other axis in a sort, so that a row of a grid is cut cleanly
RIDGE = 1e-9  # keeps the least squares solvable for points on a line
TINY, HUGE = 1e-100, 1e300  # stand for zero and infinity, which compiled code here avoids
STEEPEST = 2.0  # any slope gives a valid bound, but a steeper one would only lose precision

FAST = {"contract", "nnan", "nsz", "reassoc"}
kernel = compiler(nogil=True, error_model="numpy", fastmath=FAST)
inner = inlined(error_model="numpy", fastmath=FAST)


class Tiles(NamedTuple):
    """Tile k of level l holds destinations k * size up to (k + 1) * size, size = LEAF * 4**l."""

    x: Floats
    y: Floats
    wage: Floats
    period: Floats
    first: Ints  # the row of `bounds` at which each level starts
    bounds: Floats  # per tile: centre, half-sides, the plane's slopes and height, the top wage


def tile_order(xy: Floats) -> Ints:
    """An order in which every aligned run of 2, 4, 8, ... points is compact (a k-d tree)."""
    n = len(xy)
    order, size = np.arange(n), 1 << (n - 1).bit_length()
    while size > 2:  # sort each run along its longer side, then halve the runs
        x, y, starts = xy[order, 0], xy[order, 1], np.arange(0, n, size)
        width, height = (
            np.maximum.reduceat(z, starts) - np.minimum.reduceat(z, starts) for z in (x, y)
        )
        key = np.full(len(starts) * size, np.inf)
        key[:n] = np.where(
            np.repeat(height > width, size)[:n], y + TIE_BREAK * x, x + TIE_BREAK * y
        )
        order = order[(np.argsort(key.reshape(-1, size)) + starts[:, None]).ravel()[:n]]
        size //= 2
    return order


def cheapest(
    origins: Floats, ceiling: Floats, destinations: Floats, wage: Floats, period: Floats, keep: int
) -> tuple[Ints, Floats]:
    """For each origin, up to `keep` destinations with T - W below its ceiling, and those values.

    The best comes first, and each is from a different tile. Unused places hold -1 and the
    ceiling. Any order of points gives the right answer; `tile_order` gives it fast.
    """
    counts = [-(-len(wage) // LEAF)]
    while counts[-1] > 4:
        counts.append(-(-counts[-1] // 4))
    x, y = destinations.T.copy()
    tiles = Tiles(x, y, wage, period, np.cumsum([0, *counts]), np.empty((sum(counts), 8)))
    _fit(tiles)
    found, value = np.full((len(origins), keep), -1), np.repeat(ceiling[:, None], keep, axis=1)
    X, Y = origins.T.copy()
    _search(tiles, X, Y, found, value)
    return found, value


@kernel
def _fit(tiles: Tiles) -> None:
    """Fit each tile's plane by least squares, then raise it above every wage there."""
    for level in range(len(tiles.first) - 1):
        size = LEAF << 2 * level
        for k in range(tiles.first[level + 1] - tiles.first[level]):
            part = slice(k * size, (k + 1) * size)
            x, y, w = tiles.x[part], tiles.y[part], tiles.wage[part]
            left, right, low, high, top = x[0], x[0], y[0], y[0], w[0]
            mx = my = xx = xy = yy = xw = yw = 0.0
            for j in range(len(w)):
                left, right, top = min(left, x[j]), max(right, x[j]), max(top, w[j])
                low, high = min(low, y[j]), max(high, y[j])
                mx, my = mx + x[j], my + y[j]
            for j in range(len(w)):
                u, v, z = x[j] - mx / len(w), y[j] - my / len(w), w[j] - w[0]
                xx, xy, yy, xw, yw = xx + u * u, xy + u * v, yy + v * v, xw + u * z, yw + v * z
            ridge = RIDGE * (xx + yy) + TINY
            det = (xx + ridge) * (yy + ridge) - xy * xy
            gx = max(-STEEPEST, min(STEEPEST, (xw * (yy + ridge) - yw * xy) / det))
            gy = max(-STEEPEST, min(STEEPEST, (yw * (xx + ridge) - xw * xy) / det))
            cx, cy, height = (left + right) / 2, (low + high) / 2, -HUGE
            for j in range(len(w)):
                height = max(height, w[j] - gx * (x[j] - cx) - gy * (y[j] - cy))
            for column, entry in enumerate((cx, cy, right - cx, high - cy, gx, gy, height, top)):
                tiles.bounds[tiles.first[level] + k, column] = entry


@inner
def _may_beat(tiles: Tiles, row: int, X: Floats, Y: Floats, limit: Floats) -> bool:
    """Whether, for any of these origins, the tile may hold a T - W below its limit."""
    cx, cy, hx, hy, gx, gy, height, top = tiles.bounds[row]
    px, py, hopes = tiles.period[0], tiles.period[1], 0
    for i in range(len(X)):
        dx, dy = cx - X[i], cy - Y[i]
        dx = dx - px if dx > px / 2 else dx + px if dx < -px / 2 else dx
        dy = dy - py if dy > py / 2 else dy + py if dy < -py / 2 else dy
        # The plain bound: the distance to the tile's box, less its top wage.
        ex, ey, reach = max(abs(dx) - hx, 0.0), max(abs(dy) - hy, 0.0), limit[i] + top
        plain = (reach > 0) & (ex * ex + ey * ey <= reach * reach)
        # The planes' bound, times d. It allows for a shorter way round the torus.
        d = np.sqrt(dx * dx + dy * dy)
        shortcut = 2 * (max(abs(dx) + hx - px / 2, 0.0) + max(abs(dy) + hy - py / 2, 0.0))
        tilt = abs(dx - gx * d) * hx + abs(dy - gy * d) * hy
        hopes += plain & ((d - shortcut - height - limit[i]) * d <= tilt)
    return hopes > 0


@inner
def _scan(tiles: Tiles, leaf: int, X: Floats, Y: Floats, best: Floats, where: Ints) -> None:
    """Lower each origin's `best` to its smallest T - W in one smallest tile."""
    px, py = tiles.period[0], tiles.period[1]
    for j in range(leaf * LEAF, min((leaf + 1) * LEAF, len(tiles.wage))):
        x, y, wage = tiles.x[j], tiles.y[j], tiles.wage[j]
        for i in range(len(X)):
            dx, dy = abs(x - X[i]), abs(y - Y[i])
            dx, dy = min(dx, px - dx), min(dy, py - dy)
            value = np.sqrt(dx * dx + dy * dy) - wage
            where[i] = j if value < best[i] else where[i]
            best[i] = min(value, best[i])


@kernel
def _search(tiles: Tiles, xs: Floats, ys: Floats, found: Ints, value: Floats) -> None:
    """Depth-first search of the tiles, LANES origins at a time. Fills `found` and `value`."""
    first, last = tiles.first, found.shape[1] - 1
    limit, best, where = np.empty(LANES), np.empty(LANES), np.empty(LANES, np.int64)
    stack = np.empty((4 * len(first), 2), np.int64)
    for start in range(0, len(xs), LANES):
        X, Y = xs[start : start + LANES], ys[start : start + LANES]
        for i in range(len(X)):
            limit[i] = best[i] = value[start + i, last]
        stack[0, 0], stack[0, 1], depth = len(first) - 1, 0, 1
        while depth:
            depth -= 1
            level, k = stack[depth, 0], stack[depth, 1]
            if level > 0:
                for child in range(4 * k, min(4 * k + 4, first[level] - first[level - 1])):
                    stack[depth, 0], stack[depth, 1] = level - 1, child
                    depth += _may_beat(tiles, first[level - 1] + child, X, Y, limit)
                continue
            _scan(tiles, k, X, Y, best, where)
            for i in range(len(X)):
                if best[i] < limit[i]:  # insert it among this origin's best
                    row, place = start + i, last
                    while place > 0 and value[row, place - 1] > best[i]:
                        value[row, place] = value[row, place - 1]
                        found[row, place] = found[row, place - 1]
                        place -= 1
                    value[row, place], found[row, place] = best[i], where[i]
                    limit[i] = best[i] = value[row, last]


def best_offer(homes: Floats, firms: Floats, wage: Floats, period: Floats, floor: Floats) -> Floats:
    """max(floor_i, max_j W_j - T_ij) for points in any order: the most a home i is worth."""
    offer = floor.copy()
    if len(homes) and len(firms):
        i = tile_order(homes)
        j = i if np.array_equal(homes, firms) else tile_order(firms)
        offer[i] = -cheapest(homes[i], -floor[i], firms[j], wage[j], period, 1)[1][:, 0]
    return offer
