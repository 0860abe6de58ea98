"""Finds how far a grid is from voltage collapse, and the cheapest controls that keep the distance.

Each function does what the command of its name does, and takes the command's keys as options:

    case = nosepoint.load_case("my_grid.raw")
    nosepoint.analyze(case, n1=True).summary
"""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .calls.analyze import AnalyzeResult, analyze
    from .calls.dispatch import DispatchResult, dispatch
    from .calls.generate import GenerateResult, generate
    from .calls.loadflow import LoadflowResult, loadflow
    from .calls.opf import OpfResult, opf
    from .calls.predict import Model, PredictResult, load_model, predict
    from .calls.shed import ShedResult, shed
    from .calls.simulate import SimulateResult, simulate
    from .calls.train import TrainResult, train
    from .grid import Case, CaseWarning, InputError, LoadModel, Physics, load_case
    from .result import Result

__version__ = version("nosepoint")

__all__ = [
    "AnalyzeResult",
    "Case",
    "CaseWarning",
    "DispatchResult",
    "GenerateResult",
    "InputError",
    "LoadModel",
    "LoadflowResult",
    "Model",
    "OpfResult",
    "Physics",
    "PredictResult",
    "Result",
    "ShedResult",
    "SimulateResult",
    "TrainResult",
    "__version__",
    "analyze",
    "dispatch",
    "generate",
    "load_case",
    "load_model",
    "loadflow",
    "opf",
    "predict",
    "shed",
    "simulate",
    "train",
]

_NAMES_BY_MODULE = {
    ".calls.analyze": ("AnalyzeResult", "analyze"),
    ".calls.dispatch": ("DispatchResult", "dispatch"),
    ".calls.generate": ("GenerateResult", "generate"),
    ".calls.loadflow": ("LoadflowResult", "loadflow"),
    ".calls.opf": ("OpfResult", "opf"),
    ".calls.predict": ("Model", "PredictResult", "load_model", "predict"),
    ".calls.shed": ("ShedResult", "shed"),
    ".calls.simulate": ("SimulateResult", "simulate"),
    ".calls.train": ("TrainResult", "train"),
    ".grid": ("Case", "CaseWarning", "InputError", "LoadModel", "Physics", "load_case"),
    ".result": ("Result",),
}

if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> Any:
        """Import a name when it is first used, so that only `train` costs the import of torch."""
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(import_module(module, __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
