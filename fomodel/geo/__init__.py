"""Real cities: zones from tables or polygons, travel between them, and results by zone."""

try:
    import geopandas as _geopandas  # noqa: F401
except ImportError as error:
    raise ImportError(
        'zones need pandas and geopandas: in a clone of fomodel, run pip install ".[geo]"'
    ) from error

from .read import read_zones
from .zones import Zones

__all__ = ["Zones", "read_zones"]
