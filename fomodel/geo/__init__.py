"""Real cities: zones from tables or polygons, travel between them, and results by zone.

The hub     `zones` holds the class that users see, and hands each job to a module below
Reading     `read` makes zones from `tables/` or `layers` of shapes, by their usual `headings`,
            with the numbers in their `columns` and without rows of `totals`, through a
            `projection`, and with any `second_table` of counts or codes
By pair     `pairs/` reads costs and flows, and `ids` matches them to the zones
To a City   `cities`, with `geometry` to cut cells and find routes over land
Output      `results` and `maps`

The formats are described in book/zones.md.
"""

try:
    import geopandas as _geopandas  # noqa: F401
    import pyarrow as _pyarrow  # noqa: F401
except ImportError as error:
    raise ImportError(
        "zones need more packages; run pip install geopandas pyarrow openpyxl"
    ) from error

from .read import read_zones
from .zones import Zones

__all__ = ["Zones", "read_zones"]
