"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

_F = TypeVar("_F", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting (_nrt), an atomic operation per array view, can go.
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}


def kernel(function: _F) -> _F:
    """Compile a function that only other kernels call."""
    return cast(_F, njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS))


def inlined(function: _F) -> _F:
    """As `kernel`, for the body of a hot loop."""
    return cast(_F, njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **OPTIONS))
