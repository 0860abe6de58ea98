"""Reads the units' names and fuels from the cell arrays of a MATPOWER case."""

from typing import Any

from ..fuels import fuel_name


def unit_texts(mpc: dict[str, Any], count: int, notes: list[str]) -> dict[str, Any]:
    """Return the columns `name` and `fuel` for `count` units.

    `mpc.gen_name` may have further columns, with each unit's type and then its fuel.
    """
    names, *others = _columns(mpc, "gen_name", count, notes) or [[""] * count]
    (fuels, *_), (types, *_) = (_columns(mpc, key, count, notes) or [[""] * count] for key in ("genfuel", "gentype"))
    rows = zip(fuels, types, *reversed(others), strict=True)
    told = [
        fuel_name(fuel, kind) or next(filter(None, (fuel_name("", one) for one in rest)), "")
        for fuel, kind, *rest in rows
    ]
    return {"name": names, "fuel": told}


def _columns(mpc: dict[str, Any], field: str, count: int, notes: list[str]) -> list[list[str]]:
    """Return the columns of a cell array whose cells are listed row by row, or none if it does not fit the units."""
    cells = mpc.get(field)
    if cells is None:
        return []
    cells = [cells] if isinstance(cells, str) else cells
    width = getattr(cells, "width", 1)
    if isinstance(cells, list) and width == len(cells) == count:  # written as one row
        width = 1
    if not (
        isinstance(cells, list) and len(cells) == width * count and all(isinstance(one, str) for one in cells[::width])
    ):
        if field == "gen_name":  # cases that add a unit often leave their fuels behind, which few commands need
            notes.append(f"mpc.gen_name does not hold one name for each of the {count} generators, so it is left out.")
        return []
    return [[cell.strip() if isinstance(cell, str) else "" for cell in cells[first::width]] for first in range(width)]
