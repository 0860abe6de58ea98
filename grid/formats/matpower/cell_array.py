"""Defines MATLAB's cell array, as both kinds of MATPOWER file hold it."""

from typing import Any


class CellArray(list[Any]):
    """Holds the cells row by row. Each row has `width` of them."""

    def __init__(self, cells: list[Any], width: int) -> None:
        super().__init__(cells)
        self.width = max(width, 1)
