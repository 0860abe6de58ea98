"""Fits, calibrates, exports and runs learned models. What every family of them shares lies at the top."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .surrogate.regression.regressor import SurrogateRegressor

__all__ = ["SurrogateRegressor"]


def __getattr__(name: str) -> Any:
    """Import the regressor on first use, since using a stored model must not cost the import of PyTorch."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .surrogate.regression import regressor

    return getattr(regressor, name)
