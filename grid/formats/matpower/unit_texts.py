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
    cells = cells if isinstance(cells, list) else [cells]
    is_one_row = len(cells) == count == getattr(cells, "width", 1)
    width = 1 if is_one_row else getattr(cells, "width", 1)
    if len(cells) != width * count or not all(isinstance(cell, str) for cell in cells[::width]):
        notes.append(f"mpc.{field} does not hold one text for each of the {count} generators, so it is left out.")
        return []
    return [[cell.strip() if isinstance(cell, str) else "" for cell in cells[first::width]] for first in range(width)]
