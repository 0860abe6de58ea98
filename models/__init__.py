"""Surrogates: their inputs, training, bounds, export and loading."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .surrogate.regression.regressor import SurrogateRegressor

__all__ = ["SurrogateRegressor"]


def __getattr__(name: str) -> Any:
    """Using a stored model must not cost the import of torch."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .surrogate.regression import regressor

    return getattr(regressor, name)
