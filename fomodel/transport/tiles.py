"""The path from which chapters import the search over all pairs. It is in `space.tiles`."""

from ..space.tiles import best_offer, cheapest, tile_order
from ..support.parallel import threads

__all__ = ["best_offer", "cheapest", "threads", "tile_order"]
