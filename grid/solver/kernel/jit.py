"""How kernels are compiled."""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit, types
from numba.extending import intrinsic

_F = TypeVar("_F", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting (_nrt), an atomic operation per array view, can go.
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}


def kernel(function: _F) -> _F:
    """Compile a function that only other kernels call."""
    return cast(_F, njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS))


def inlined(function: _F) -> _F:
    """As `kernel`, for the body of a hot loop."""
    return cast(_F, njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **OPTIONS))


@intrinsic
def fetch_add(_: Any, counter: Any, amount: Any) -> Any:
    """Atomically add to the first element of an int64 array, and return what it held."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = context.make_array(signature.args[0])(context, builder, args[0]).data
        return builder.atomic_rmw("add", address, args[1], "monotonic")

    return types.int64(counter, types.int64), build


def entry_point(function: Callable[..., Any]) -> Any:
    """A compiled function that Python calls.

    numba keeps its machine code beside the source, or else in the user's cache folder. If neither can be written, each
    process compiles it anew.
    """
    try:
        return njit(function, cache=True, no_cfunc_wrapper=True, **OPTIONS)
    except RuntimeError:
        note = "no folder can hold the compiled solver, so each start compiles it. Set NUMBA_CACHE_DIR to one that can."
        warnings.warn(note, RuntimeWarning, stacklevel=1)
        return njit(function, no_cfunc_wrapper=True, **OPTIONS)
