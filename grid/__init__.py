"""Offers grids, power flows and exact margins, intact and after outages."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ..common.errors import CaseWarning, InputError
from .formats.loading import load_case
from .network.case import Case
from .network.physics import LoadModel, Physics
from .network.points import OperatingPoints
from .network.tables import Branches, Buses, Converters, Generators, SwitchedShunts
from .outages.results import ContingencyMargins, ContingencyStatus
from .outages.sweep import contingency_margins
from .solver.batch import Solver
from .solver.flows import MarginGradient, Margins, PowerFlow
from .solver.kernel.layout import LimitKind, Status

if TYPE_CHECKING:
    from ..security.analysis import Analysis, analyze

__all__ = [
    "Analysis",
    "Branches",
    "Buses",
    "Case",
    "CaseWarning",
    "ContingencyMargins",
    "ContingencyStatus",
    "Converters",
    "Generators",
    "InputError",
    "LimitKind",
    "LoadModel",
    "MarginGradient",
    "Margins",
    "OperatingPoints",
    "Physics",
    "PowerFlow",
    "Solver",
    "Status",
    "SwitchedShunts",
    "analyze",
    "contingency_margins",
    "load_case",
]


def __getattr__(name: str) -> Any:
    """Keep offering `analyze` and its result here. They lie in a higher layer, so they are imported on first use."""
    if name in ("Analysis", "analyze"):
        return getattr(import_module("..security.analysis", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
