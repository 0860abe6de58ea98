"""Looks up the elements that a configuration gives by name, or by their buses."""

from collections.abc import Callable
from typing import Any, TypeVar

from ..grid import Case, InputError
from ..grid.network.names import NotFound, names_of
from ..keys.declaration import BranchName, BusName, ElementName, Section

_S = TypeVar("_S", bound=Section)
_LookUp = Callable[[str, ElementName], list[int]]  # from a key and a name, the numbers that it stands for


def resolved(section: _S, case: Case, prefix: str = "") -> _S:
    """Put bus numbers and 1-based rows in the place of names. One message has all that are not found."""
    faults = []

    def look_up(key: str, name: ElementName) -> list[int]:
        names = names_of(case)
        try:
            if isinstance(name, BusName):
                return [int(case.buses.number[names.bus(name)])]
            rows = names.branches(name) if isinstance(name, BranchName) else (names.generator(name),)
        except NotFound as fault:
            faults.append(f"{key}: {fault}")
            return [0]
        return [row + 1 for row in rows]

    numbered = _replaced(section, prefix.removesuffix("."), look_up)
    if faults:
        raise InputError("\n".join(f"{case.name}, {fault}" for fault in faults))
    return numbered


def require_numbers(section: Section, prefix: str) -> None:
    """Refuse names, where there is no case to look them up in."""

    def refuse(key: str, name: ElementName) -> list[int]:
        raise InputError(f"{key}: {name!r} is a name, which only the case can tell. Give the number, or add case=.")

    _replaced(section, prefix.removesuffix("."), refuse)


def _replaced(value: Any, key: str, look_up: _LookUp) -> Any:
    if isinstance(value, Section):
        inner = {name: _replaced(item, f"{key}.{name}".lstrip("."), look_up) for name, item in value}
        changes = {name: item for name, item in inner.items() if item != getattr(value, name)}
        return value.model_copy(update=changes) if changes else value
    if isinstance(value, list):
        parts = (
            look_up(key, item) if isinstance(item, ElementName) else [_replaced(item, key, look_up)] for item in value
        )
        return [item for part in parts for item in part]
    if not isinstance(value, ElementName):
        return value
    number, *others = look_up(key, value)
    if others:
        raise InputError(f"{key}: {value!r} has three windings. Give the row of one: {number} or one of {others}.")
    return number
