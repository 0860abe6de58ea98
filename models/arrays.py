"""Lets one formula serve NumPy, in which rows are prepared, and PyTorch, from which a model is exported."""

import sys
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = Any  # a NumPy array or a PyTorch tensor


def namespace_of(array: Array) -> Any:
    """Return the module whose functions apply to the array, numpy or torch. By custom it is called `xp`."""
    return np if isinstance(array, np.ndarray) else sys.modules["torch"]
