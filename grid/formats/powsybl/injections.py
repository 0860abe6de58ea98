"""Reads a pypowsybl network's loads, units, shunts, compensators and DC links."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from ..builder import MAX_STEPS, Row
from ..elements import Element
from ..fuels import fuel_name
from .branches import voltage_band
from .network import PowsyblTables, name_of

_UNLIMITED = 1e9


def add_loads(network: PowsyblTables) -> None:
    """Add the loads. One that the file calls wholly fixed, or not conforming, does not grow."""
    details = {row.text("index"): row for row in network.extension("detail")}
    for row, bus in _connected(network, "loads"):
        power = row.pair("p0", "q0")
        detail = details.get(row.text("index"))
        is_fixed = detail is not None and not detail.pair("variable_p0", "variable_q0") and bool(power)
        network.grid.add_load(bus, power, grows=not is_fixed, label=(row.text("index"), name_of(row)))


def add_units(network: PowsyblTables) -> dict[str, tuple[Row, float]]:
    """Add the generators and batteries, and return each one's row by its id.

    With the row comes the set point in p.u. that the unit has even if it regulates nothing.
    """
    grid = network.grid
    units = {}
    for table in ("generators", "batteries"):
        for row in network.rows(table):
            bus, in_service = network.terminal(row)
            columns: Row = {"pg_min": _limit(row, "min_p", -1), "pg_max": _limit(row, "max_p", 1)}
            columns |= {"name": name_of(row), "is_fixed": table == "batteries", "base_mva": _rated_mva(row)}
            columns["fuel"] = "storage" if table == "batteries" else fuel_name(row.text("energy_source"))
            regulated = _regulated(network, row, bus)
            set_point = row.number("target_v", 0.0) / network.kv(regulated)
            power = complex(row.number("target_p"), row.number("target_q", 0.0))
            if row.flag("voltage_regulator_on"):
                columns |= {
                    "qg_min": _limit(row, "min_q_at_target_p", -1),
                    "qg_max": _limit(row, "max_q_at_target_p", 1),
                }
                columns |= {"vg": set_point, "regulated_bus": grid.regulated(bus, regulated)}
                if row.text("reactive_limits_kind") == "CURVE":
                    grid.note("the reactive limits of {} are those at its present output, and stay so.", name_of(row))
            elif row.flag("regulating"):
                grid.note("the control of {} is not modelled: it gives its stated reactive power.", name_of(row))
            unit = grid.add_generator(bus, power, in_service, **columns)
            if table == "generators":
                units[row.text("index")] = unit, set_point if regulated == bus else 0.0
    return units


def add_boundary_units(network: PowsyblTables, open_ends: dict[str, int]) -> None:
    """Add the generation beyond the boundary, which does not grow with the grid's load."""
    for row in network.rows("boundary_lines_generation"):
        if bus := open_ends.get(row.text("index")):
            vg = row.number("target_v") / network.kv(bus) if row.flag("voltage_regulator_on") else None
            power = complex(row.number("target_p", 0.0), row.number("target_q", 0.0))
            if power or vg:
                network.grid.add_generator(bus, power, True, vg, is_fixed=True, name=row.text("index"))


def add_shunts(network: PowsyblTables) -> None:
    """Add the shunts. One with several sections, or with a voltage control, is a bank."""
    grid = network.grid
    susceptances: dict[str, list[float]] = defaultdict(lambda: [0.0])
    for row in network.rows("linear_shunt_compensator_sections"):
        count = min(row.whole("max_section_count"), MAX_STEPS)
        susceptances[row.text("index")] = [k * row.number("b_per_section") for k in range(count + 1)]
    for row in network.rows("non_linear_shunt_compensator_sections"):
        susceptances[row.get("index")[0]].append(row.number("b"))
    for row, bus in _connected(network, "shunt_compensators"):
        squared_kv = network.kv(bus) ** 2
        stored = row.pair("g", "b") * squared_kv
        levels = sorted({b * squared_kv for b in susceptances[row.text("index")]})
        is_automatic = row.flag("voltage_regulation_on") and len(levels) > 1
        is_bank = is_automatic or len(levels) > 2 or not stored
        grid.add_shunt(bus, stored, _steps(levels) if is_bank else (), (row.text("index"), name_of(row)))
        if is_automatic:
            regulated = network.number(row.text("regulating_bus_id")) or bus
            low, high = voltage_band(row, network.kv(regulated))
            columns = {"regulated_bus": grid.regulated(bus, regulated), "name": name_of(row)}
            grid.add_shunt_control(bus, levels, stored.imag, vm_low=low, vm_high=high, **columns)


def _steps(levels: list[float]) -> list[float]:
    """Turn rising levels, one of which is 0, into the reactors' steps and the capacitors', each from 0 outwards."""
    below = [level for level in reversed(levels) if level <= 0]
    above = [level for level in levels if level >= 0]
    return [outer - inner for side in (below, above) for inner, outer in pairwise(side)]


def add_compensators(network: PowsyblTables) -> None:
    """Add the SVCs. Their reactive set points are signed as loads."""
    grid = network.grid
    for row, bus in _connected(network, "static_var_compensators"):
        if not row.flag("regulating"):
            continue
        if row.text("regulation_mode") != "VOLTAGE":
            grid.add_converter(bus, "svc", -1j * row.number("target_q"), name=name_of(row))
            continue
        limits = {f"q_{end}": row.number(f"b_{end}") * network.kv(bus) ** 2 for end in ("min", "max")}
        grid.add_converter(bus, "svc", name=name_of(row), **limits, **_voltage_control(network, row, bus))
        if row.number("slope", 0.0):
            grid.note("the slope of the SVC {} is not modelled: it holds its set point.", name_of(row))


def add_dc_links(network: PowsyblTables) -> None:
    """Add the DC links. The set point is what the rectifier draws.

    Each converter, and the line between them, loses some of it.
    """
    grid = network.grid
    stations = {
        row.text("index"): (kind, row, bus)
        for kind in ("lcc", "vsc")
        for row, bus in _connected(network, f"{kind}_converter_stations")
    }
    for row in network.rows("hvdc_lines"):
        order = "12" if row.text("converters_mode").startswith("SIDE_1_RECTIFIER") else "21"
        ends = [end for side in order if (end := stations.get(row.text(f"converter_station{side}_id")))]
        powers = [0.0]
        link = 0
        if len(ends) == 2:
            kept = [1 - station.number("loss_factor") / 100 for _, station, _ in ends]
            dc_mw = row.number("target_p") * kept[0]
            powers = [
                -row.number("target_p"),
                (dc_mw - row.number("r") * (dc_mw / row.number("nominal_v")) ** 2) * kept[1],
            ]
            link = grid.new_link()
        for (kind, station, bus), mw in zip(ends, powers, strict=False):
            _add_station(network, kind, station, bus, mw, {"link": link, "name": name_of(row)})
    for row in network.extension("hvdcAngleDroopActivePowerControl"):
        if row.flag("enabled"):
            grid.note("the DC link {} keeps its set point, and does not follow the angles.", row.text("index"))
    for row in network.rows("dc_lines"):
        grid.omit(f"the DC grid's line {name_of(row)!r}", math.nan, math.nan)


def _add_station(network: PowsyblTables, kind: str, row: Element, bus: int, mw: float, columns: Row) -> None:
    if kind == "lcc":
        mvar = -abs(mw) * math.tan(math.acos(min(abs(row.number("power_factor")), 1.0)))
    elif row.flag("voltage_regulator_on"):
        mvar = 0.0
        columns |= {"q_min": _limit(row, "min_q_at_target_p", -1), "q_max": _limit(row, "max_q_at_target_p", 1)}
        columns |= _voltage_control(network, row, bus)
    else:
        mvar = row.number("target_q")
    network.grid.add_converter(bus, kind, complex(mw, mvar), **columns)


def _connected(network: PowsyblTables, table: str) -> Iterator[tuple[Element, int]]:
    for row in network.rows(table):
        bus, is_connected = network.terminal(row)
        if is_connected:
            yield row, bus


def _regulated(network: PowsyblTables, row: Element, bus: int) -> int:
    return network.number(row.text("regulated_bus_id")) or bus


def _voltage_control(network: PowsyblTables, row: Element, bus: int) -> Row:
    regulated = _regulated(network, row, bus)
    return {
        "vm_set": row.number("target_v") / network.kv(regulated),
        "regulated_bus": network.grid.regulated(bus, regulated),
    }


def _rated_mva(row: Element) -> float:
    """Return a unit's rated MVA, or 0 if it is not given, which CGMES writes as the largest float."""
    rated = _limit(row, "rated_s", 1)
    return rated if math.isfinite(rated) else 0.0


def _limit(row: Element, name: str, sign: int) -> float:
    """Return a limit, or infinity of this sign if there is none. The largest float stands for no limit."""
    value = row.get(name)
    return sign * math.inf if value is None or abs(value) > _UNLIMITED else float(value)
