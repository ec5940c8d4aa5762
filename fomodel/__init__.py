"""The Fujita-Ogawa model of how cities form, solved exactly.

The names in ``__all__``, here and in ``plot``, ``scenario`` and ``geo``, are the public interface.
The other modules are written to be read, but may change.
"""

from importlib import import_module
from types import ModuleType

from .analytic import analytic_cost
from .certificate import Certificate
from .checks import NotConverged
from .city import City
from .equilibrium import Equilibrium, History
from .files import load
from .measures import Measures, measure
from .model import Model
from .patterns import poles
from .ranking import Ranking, search
from .solver import solve
from .sweeps import Sweep, sweep
from .transport.subproblem import Commute, commute

__all__ = [
    "Certificate",
    "City",
    "Commute",
    "Equilibrium",
    "History",
    "Measures",
    "Model",
    "NotConverged",
    "Ranking",
    "Sweep",
    "analytic_cost",
    "commute",
    "load",
    "measure",
    "poles",
    "search",
    "solve",
    "sweep",
]


def __getattr__(name: str) -> ModuleType:
    if name in ("plot", "geo", "scenario"):  # on first use: nothing numerical needs them
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module 'fomodel' has no attribute {name!r}")
