"""The Fujita-Ogawa model of how cities form, solved exactly.

The modules beside this one are the exact model and the paper's method. They stand on
``transport``, ``space`` and ``support``. The other folders are optional reading. The book's API
page lists the public interface, and "A map of the package" leads from each chapter to its code.
"""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from .analytic import analytic_cost
from .certificate import Certificate
from .commuting import Commute, commute
from .equilibrium import Equilibrium
from .explore.measures import Measures, measure
from .explore.ranking import Ranking, search
from .explore.sweeps import Sweep, sweep
from .files import load
from .fitted import Baseline, fit
from .history import History
from .kinds import solve
from .logit import LogitEquilibrium, LogitModel
from .model import Model
from .space.city import City
from .space.patterns import poles
from .support.checks import NotConverged

__version__ = "0.5.0"

__all__ = [
    "Baseline",
    "Certificate",
    "City",
    "Commute",
    "Equilibrium",
    "History",
    "LogitEquilibrium",
    "LogitModel",
    "Measures",
    "Model",
    "NotConverged",
    "Ranking",
    "Sweep",
    "analytic_cost",
    "commute",
    "fit",
    "load",
    "measure",
    "poles",
    "search",
    "solve",
    "sweep",
]

_ON_FIRST_USE = "plot", "scenario", "geo"  # nothing numerical needs them


def __getattr__(name: str) -> ModuleType:
    if name in _ON_FIRST_USE:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module 'fomodel' has no attribute {name!r}")


def __dir__() -> list[str]:
    """What completion offers. `help` fetches each name, so `geo` is left out if it would fail."""
    names = [*__all__, *_ON_FIRST_USE, *(name for name in globals() if name.startswith("__"))]
    if not (find_spec("geopandas") and find_spec("pyarrow")):
        names.remove("geo")
    return names
