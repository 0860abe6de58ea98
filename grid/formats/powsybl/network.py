"""Reads the tables of a pypowsybl network, and numbers its buses."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from ...network.tables import BusType
from ..builder import Builder
from ..elements import Element, elements_of

BASE_MVA = 100.0
_NUMBERED = re.compile(r"(?i)(?:b|bus)?[ _-]*(\d{1,9})")


class PowsyblTables:
    """Gives a network's rows, in kV, ohms, siemens, MW and MVAr. Buses that closed switches join are one bus."""

    def __init__(self, network: Any, source: str) -> None:
        self._network = network
        self.grid = Builder(source, BASE_MVA)
        self._numbers: dict[str, int] = {}
        self._first_of_level: dict[str, int] = {}
        self._add_buses()

    def rows(self, table: str) -> Iterator[Element]:
        """Yield the rows of one kind of equipment, by pypowsybl's name for its table."""
        frame = getattr(self._network, f"get_{table}")(all_attributes=True)
        for row in elements_of(frame, table.replace("_", " ").removesuffix("s"), self.grid.source):
            self.grid.place = row.label
            yield row

    def extension(self, name: str) -> list[Element]:
        """Return the rows of data that only some equipment has."""
        return list(elements_of(self._network.get_extensions(name), name, self.grid.source))

    def number(self, bus_id: str) -> int | None:
        """Return a bus's number, or None for what is not connected."""
        return self._numbers.get(bus_id)

    def terminal(self, row: Element, side: str = "") -> tuple[int, bool]:
        """Return the bus at one side, and whether that is connected. If not, any bus of its voltage level stands in."""
        number = self.number(row.text(f"bus{side}_id"))
        if number is not None and row.flag(f"connected{side}", True):
            return number, True
        return self._first_of_level[row.text(f"voltage_level{side}_id")], False

    def kv(self, bus: int) -> float:
        """Return a bus's base voltage in kV."""
        return self.grid.bus(bus)["base_kv"]

    def _add_buses(self) -> None:
        levels = {_id(row): row for row in self.rows("voltage_levels")}
        areas = self._areas(levels)
        places = {_id(row): row for row in self.extension("substationPosition")}
        names: dict[str, str] = {}
        ids: dict[str, str] = {}
        for row in self.rows("bus_breaker_view_buses"):
            ids.setdefault(row.text("bus_id"), _id(row))
            names.setdefault(row.text("bus_id"), name_of(row).strip())
        buses = list(self.rows("buses"))
        level_ids = [row.text("voltage_level_id") for row in buses]
        level_ids += sorted(levels.keys() - set(level_ids))  # nothing is connected there
        labels = [names.get(_id(row)) or name_of(row) for row in buses]
        numbers = _numbers_in(labels) or _numbers_in([ids.get(_id(row), "") for row in buses])
        numbers = numbers or list(range(1, len(buses) + 1))
        highest = max(numbers, default=0)
        numbers += range(highest + 1, highest + 1 + len(level_ids) - len(buses))
        for k in sorted(range(len(numbers)), key=numbers.__getitem__):
            level = levels[level_ids[k]]
            columns = _level_columns(level, places.get(level.text("substation_id")))
            columns |= {"area": areas[level_ids[k]], "name": name_of(level), "type": BusType.ISOLATED}
            if k < len(buses):
                self._numbers[_id(buses[k])] = numbers[k]
                columns |= {"name": labels[k], "type": BusType.PQ} | _stored(buses[k], columns["base_kv"])
            self.grid.add_bus(numbers[k], **columns)
            self._first_of_level.setdefault(level_ids[k], numbers[k])
        for row in buses:
            if power := complex(row.number("fictitious_p0", 0.0), row.number("fictitious_q0", 0.0)):
                self.grid.add_load(self._numbers[_id(row)], power, grows=False)

    def _areas(self, levels: dict[str, Element]) -> dict[str, int]:
        """Return each voltage level's area: its control area or else its country, numbered by name."""
        countries = {_id(row): row.text("country") for row in self.rows("substations")}
        named = {_id(row): name_of(row) for row in self.rows("areas") if row.text("area_type") == "ControlArea"}
        area_of = defaultdict(str, {key: countries.get(row.text("substation_id"), "") for key, row in levels.items()})
        for row in self.rows("areas_voltage_levels"):
            if _id(row) in named:
                area_of[row.text("voltage_level_id")] = named[_id(row)]
        numbers = {name: number for number, name in enumerate(sorted(set(area_of.values())), start=1)}
        for name, number in numbers.items() if len(numbers) > 1 else ():
            self.grid.note("its areas have no numbers, and get these: {}.", f"{number} for {name or 'the rest'}")
        return {key: numbers[name] for key, name in area_of.items()}


def _id(row: Element) -> str:
    return row.text("index")


def name_of(row: Element) -> str:
    """Return an element's name, or else its id."""
    return row.text("name") or _id(row)


def _numbers_in(labels: list[str]) -> list[int]:
    """Return the numbers in the labels if every bus is called by a number of its own, and else none."""
    stated = [int(match[1]) for label in labels if (match := _NUMBERED.fullmatch(label))]
    return stated if len(set(stated)) == len(labels) else []


def _level_columns(level: Element, place: Element | None) -> dict[str, Any]:
    kv = level.number("nominal_v")
    low = level.number("low_voltage_limit", 0.9 * kv) / kv
    high = level.number("high_voltage_limit", 1.1 * kv) / kv
    located = {"map_x": place.number("longitude", 0.0), "map_y": place.number("latitude", 0.0)} if place else {}
    return {"base_kv": kv, "vm_min": low, "vm_max": high, **located}


def _stored(bus: Element, kv: float) -> dict[str, Any]:
    vm = bus.number("v_mag", math.nan) / kv
    va_deg = bus.number("v_angle", math.nan)
    return {"vm": vm, "va_deg": va_deg} if vm > 0 and math.isfinite(va_deg) else {"stores_solution": False}
