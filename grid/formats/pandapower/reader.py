"""Turns a pandapower net into a Case. Bus numbers are the index of its bus table."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from ...network.costs import Polynomial
from ...network.tables import OWN_BUS, BusType
from ..builder import MAX_STEPS, Band, Builder, Row, Winding, levels_in_order, other_leg
from ..elements import NUMBERS, Element
from ..fuels import fuel_name
from .controls import add_dcline, add_ssc, add_svc, note_options, omit, voltage_bands
from .opf_terms import costs_of, flexibility_of
from .tables import elements
from .transformers import add_three_winding, add_two_winding
from .version_1 import COSTS_NOTE, converted_net, cost_tables, is_version_1

_NOT_MODELLED = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "load_dc")
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_TRANSFORMERS = (("trafo", ("hv", "lv"), add_two_winding), ("trafo3w", ("hv", "mv", "lv"), add_three_winding))


def read_net(net: Mapping[str, Any], source: str) -> Builder:
    """Read all of the net's equipment. `source` is what messages call it."""
    is_old = is_version_1(net)
    reader = _NetReader(converted_net(net) if is_old else net, source)
    for table in cost_tables(net) if is_old else ():
        reader.grid.note(COSTS_NOTE, table)
    with reader.grid.checking_arithmetic():
        reader.buses()
        reader.loads()
        reader.shunts()
        reader.generators()
        reader.lines()
        reader.transformers()
        reader.impedances()
        reader.equivalents()
        reader.converters()
        reader.bus_switches()
        reader.costs()
        reader.omissions()
        reader.stored_solution()
        reader.coordinates()
    return reader.grid


class _NetReader:
    def __init__(self, net: Mapping[str, Any], source: str) -> None:
        self._net = net
        self._source = source
        self._settings = Element("the", "net", net, source)
        self.grid = Builder(source, self._settings.number("sn_mva", 1.0))
        self._units: dict[tuple[str, int], Row] = {}
        self._total_mva = 0.0
        self.grid.rates_currents = True  # as pandapower has those of lines and of transformers
        self._bands = voltage_bands(self.grid, self._running("controller"))  # each is taken out once it is used
        self._open = {
            (_SWITCHED.get(row.text("et")), row.whole("element"), row.whole("bus"))
            for row in self._rows("switch")
            if not row.flag("closed", True)
        }

    def _rows(self, table: str) -> Iterator[Element]:
        for row in elements(self._net, table, self._source):
            self.grid.place = row.label
            self.grid.entry = row
            yield row

    def _running(self, table: str) -> Iterator[Element]:
        return (row for row in self._rows(table) if row.flag("in_service", True))

    def _with_characteristic(self, table: str, flag: str, position: str, lookup: str) -> Iterator[Element]:
        """Yield a table's rows. Those whose values depend on their step take them from the characteristic table."""
        steps = {(row.whole("id_characteristic"), row.number("step")): row for row in self._rows(lookup)}
        for row in self._rows(table):
            if row.flag(flag):
                step = steps.get((row.whole("id_characteristic_table"), row.number(position)))
                if step is None:
                    row.fail(f"{lookup} has no row for its {position}. Add one, or clear {flag}.")
                row.values |= {
                    key: step.get(key) for key in step.values if key != "index" and step.get(key) is not None
                }
            yield row

    def buses(self) -> None:
        for row in self._rows("bus"):
            zone = row.get("zone")
            zone = row.whole("zone") if isinstance(zone, NUMBERS) and zone % 1 == 0 else 1
            self.grid.add_bus(
                row.index,
                name=row.text("name"),
                type=BusType.PQ if row.flag("in_service", True) else BusType.ISOLATED,
                area=zone,
                zone=zone,
                base_kv=row.number("vn_kv"),
                vm_min=row.number("min_vm_pu", 0.9),
                vm_max=row.number("max_vm_pu", 1.1),
            )

    def loads(self) -> None:
        for table in ("load", "motor", "asymmetric_load"):
            for row in self._running(table):
                power = _power(row)
                current, impedance = (
                    complex(power.real * _share(row, kind, "p"), power.imag * _share(row, kind, "q")) for kind in "iz"
                )
                is_flexible = table == "load" and row.flag("controllable")
                parts = power - current - impedance, current, impedance
                self.grid.add_load(row.whole("bus"), *parts, label=row.naming, is_flexible=is_flexible)
                self._total_mva += abs(power)
                if is_flexible:
                    self.grid.flexibilities[table, row.index] = flexibility_of(row, -power, None)

    def shunts(self) -> None:
        for row in self._with_characteristic("shunt", "step_dependency_table", "step", "shunt_characteristic_table"):
            if row.flag("in_service", True):
                base_kv = self.grid.bus(row.whole("bus"))["base_kv"]
                each = row.pair("p_mw", "q_mvar").conjugate() * (base_kv / row.number("vn_kv", base_kv)) ** 2
                on, most = (
                    (1, 1) if row.flag("step_dependency_table") else (row.number("step", 1.0), row.whole("max_step", 1))
                )
                steps = [each.imag] * most if 1 < most < MAX_STEPS else []
                self.grid.add_shunt(row.whole("bus"), each * on, steps, row.naming)
                if 1 <= most < MAX_STEPS and not row.flag("step_dependency_table"):
                    self._shunt_control(row, [each.imag] * most, each.imag * on)

    def _shunt_control(self, row: Element, steps: list[float], stored_mvar: float) -> None:
        band = self._bands.pop(("shunt", row.index), None)
        if band is not None:
            regulated = int(band["bus"]) if isinstance(band["bus"], NUMBERS) else OWN_BUS
            columns = {"vm_low": band["low"], "vm_high": band["high"], "regulated_bus": regulated, "name": row.label}
            self.grid.add_shunt_control(row.whole("bus"), levels_in_order(steps), stored_mvar, **columns)

    def generators(self) -> None:
        for table in ("ext_grid", "gen", "sgen", "storage", "asymmetric_sgen"):
            for row in self._rows(table):
                bus = row.whole("bus")
                on = row.flag("in_service", True)
                regulates = table in ("ext_grid", "gen")
                power = _power(row)
                limits = {"base_mva": row.number("sn_mva", 0.0)}
                if regulates:
                    limits |= {
                        "qg_min": row.number("min_q_mvar", -math.inf),
                        "qg_max": row.number("max_q_mvar", math.inf),
                    }
                if table == "ext_grid" or (table != "storage" and row.flag("controllable", regulates)):
                    least = -math.inf if table == "ext_grid" else min(power.real, 0.0)
                    limits |= {"pg_min": row.number("min_p_mw", least), "pg_max": row.number("max_p_mw", math.inf)}
                elif regulates:
                    limits |= {"pg_min": power.real, "pg_max": power.real}
                vg = row.number("vm_pu") if regulates else None
                texts = {
                    "id": row.label,
                    "name": row.text("name"),
                    "fuel": fuel_name("", f"{row.text('type')} {table}"),
                }
                self._units[table, row.index] = self.grid.add_generator(
                    bus, power, on, vg, is_fixed=not regulates, **texts, **limits
                )
                self._total_mva += abs(power)
                if on and table in ("sgen", "storage") and row.flag("controllable"):
                    self.grid.flexibilities[table, row.index] = flexibility_of(
                        row, power, len(self.grid.generators) - 1
                    )
                if on and regulates:
                    self._regulate(bus, table == "ext_grid" or row.flag("slack"), row.number("va_degree", 0.0))
                if on and row.flag("reactive_capability_curve"):
                    self.grid.note("capability curves are not modelled; {} keeps its plain reactive limits.", row.label)

    def _regulate(self, number: int, slack: bool = False, va_deg: float = 0.0) -> None:
        bus = self.grid.bus(number)
        if bus["type"] in (BusType.PQ, BusType.PV):
            bus |= {"type": BusType.SLACK if slack else BusType.PV, "va_deg": va_deg}

    def _terminals(self, row: Element, sides: tuple[str, ...]) -> tuple[dict[str, int], bool]:
        """Return a branch's bus at each side, and whether it is in service.

        An open end gets a bus of its own, because the branch still draws its charging current from the other.
        """
        buses = {side: row.whole(f"{side}_bus") for side in sides}
        dead = [side for side, bus in buses.items() if self.grid.bus(bus)["type"] == BusType.ISOLATED]
        cut = [side for side in sides if (row.table, row.index, buses[side]) in self._open]
        cut += [side for side in dead if row.table == "line" and side not in cut]
        in_service = row.flag("in_service", True) and len(cut) < len(sides)
        for side in cut if in_service else ():
            buses[side] = self.grid.add_inner_bus(f"open end of {row.label}", buses[side])
        return buses, in_service

    def lines(self) -> None:
        self.grid.frequency_hz = self._settings.number("f_hz", 50.0)
        omega = 2 * math.pi * self.grid.frequency_hz
        for row in self._rows("line"):
            buses, in_service = self._terminals(row, ("from", "to"))
            kv = self.grid.bus(buses["from"])["base_kv"]
            km = row.number("length_km")
            count = row.number("parallel", 1.0)
            ohms = kv**2 / self.grid.base_mva
            leakage = complex(row.number("g_us_per_km", 0.0) * 1e-6 * km * count * ohms / 2)
            rated_ka = row.number("max_i_ka", math.inf) * row.number("df", 1.0) * count
            rating = math.sqrt(3) * kv * rated_ka * row.number("max_loading_percent", 100.0) / 100
            self.grid.add_branch(
                Winding(buses["from"]),
                Winding(buses["to"]),
                row.pair("r_ohm_per_km", "x_ohm_per_km") * km / count / ohms,
                in_service,
                (leakage, leakage),
                b=omega * row.number("c_nf_per_km") * 1e-9 * km * count * ohms,
                rating_mva=rating if rating < math.inf else 0.0,
                name=row.label,
                own_name=row.text("name"),
            )

    def transformers(self) -> None:
        for table, sides, add in _TRANSFORMERS:
            for row in self._with_characteristic(
                table, "tap_dependency_table", "tap_pos", "trafo_characteristic_table"
            ):
                buses, in_service = self._terminals(row, sides)
                band = self._bands.get((table, row.index))
                if band is not None and band["side"] in sides and row.text("tap_side"):
                    row.values["band"] = Band(
                        buses[band["side"]], band["low"], band["high"], band["side"] == row.text("tap_side")
                    )
                add(self.grid, row, buses, in_service)
                if row.get("follows_band"):
                    del self._bands[table, row.index]
                if row.flag("tap_dependent_impedance"):
                    self.grid.note("spline characteristics are not modelled; {} keeps its rated impedance.", row.label)

    def impedances(self) -> None:
        for row in self._rows("impedance"):
            scale = row.number("sn_mva") / self.grid.base_mva
            forward = row.pair("rft_pu", "xft_pu")
            if abs(forward - row.pair("rtf_pu", "xtf_pu")) > 1e-9 * abs(forward):
                self.grid.note("{} differs by direction, which is not modelled; rft_pu and xft_pu apply.", row.label)
            start, end = (complex(row.number(f"g{at}_pu", 0.0), row.number(f"b{at}_pu", 0.0)) * scale for at in "ft")
            ends = Winding(row.whole("from_bus")), Winding(row.whole("to_bus"))
            self.grid.add_branch(
                *ends,
                forward / scale,
                row.flag("in_service", True),
                (start, end),
                name=row.label,
                own_name=row.text("name"),
            )

    def equivalents(self) -> None:
        """Add the wards and extended wards."""
        grid = self.grid
        for table in ("ward", "xward"):
            for row in self._running(table):
                bus = row.whole("bus")
                grid.add_load(bus, row.pair("ps_mw", "qs_mvar"), label=row.naming)
                grid.add_shunt(bus, row.pair("pz_mw", "qz_mvar").conjugate(), label=row.naming)
                if table == "xward" and grid.bus(bus)["type"] != BusType.ISOLATED:
                    inner = grid.add_inner_bus(f"source of {row.label}", bus)
                    impedance = row.pair("r_ohm", "x_ohm") * grid.base_mva / grid.bus(bus)["base_kv"] ** 2
                    grid.add_branch(Winding(bus), Winding(inner), impedance, True, name=row.label)
                    grid.add_generator(inner, 0j, True, row.number("vm_pu"), pg_max=0.0)
                    self._regulate(inner)

    def converters(self) -> None:
        for table, add in (("svc", add_svc), ("ssc", add_ssc), ("dcline", add_dcline)):
            for row in self._running(table):
                add(self.grid, row)

    def bus_switches(self) -> None:
        """Add each closed switch between buses as a branch, so that its buses stay.

        Unless it has an impedance, all the grid's power would drop 1e-7 p.u. across it.
        """
        grid = self.grid
        joined = DisjointSet(self.grid.buses)
        for row in self._rows("switch"):
            if row.text("et") == "b" and row.flag("closed", True):
                start = row.whole("bus")
                end = row.whole("element")
                ohms = row.number("z_ohm", 0.0)
                impedance = 1e-7j * grid.base_mva / (self._total_mva or 1.0)
                if ohms > 0:  # at pandapower's default R/X of 2
                    impedance = (2 + 1j) / math.sqrt(5) * ohms * grid.base_mva / grid.bus(start)["base_kv"] ** 2
                grid.add_branch(
                    Winding(start), Winding(end), impedance, True, name=row.label, own_name=row.text("name")
                )
                if ohms <= 0 and BusType.ISOLATED not in (grid.bus(start)["type"], grid.bus(end)["type"]):
                    joined.merge(start, end)
        # Two buses so close cannot each hold a voltage.
        holders = [
            bus for kind in (BusType.SLACK, BusType.PV) for bus, row in grid.buses.items() if row["type"] == kind
        ]
        holder = {joined[bus]: bus for bus in reversed(holders)}
        moved = {bus: holder[joined[bus]] for bus in holders if holder[joined[bus]] != bus}
        for bus in moved:
            grid.buses[bus]["type"] = BusType.PQ
            grid.note("the generators at bus {} are moved across closed switches, to stand with the others there.", bus)
        for unit in grid.generators:
            unit["bus"] = moved.get(unit["bus"], unit["bus"])

    def costs(self) -> None:
        """Add the costs. As in pandapower, once anything has a cost, what has none is free."""
        rows = [*self._rows("poly_cost"), *self._rows("pwl_cost")]
        for unit in self.grid.generators if rows else ():
            unit["cost"] = Polynomial((0.0,))
        for row in rows:
            key = row.text("et"), row.whole("element")
            if key in self.grid.flexibilities:
                self.grid.flexibilities[key] = self.grid.flexibilities[key]._replace(**costs_of(row))  # type: ignore[arg-type]
            if key in self._units:
                self._units[key] |= costs_of(row)
            elif key not in self.grid.flexibilities:
                self.grid.note("the cost of {} is left out, since its power is fixed.", f"{key[0]} {key[1]}")

    def omissions(self) -> None:
        for table in _NOT_MODELLED:
            for row in self._running(table):
                omit(self.grid, row)
        note_options(self.grid, self._net.get("user_pf_options"))
        for table, index in self._bands:
            self.grid.note("the controller of {} has no steps that it can take, so it is left out.", f"{table} {index}")

    def stored_solution(self) -> None:
        """Store the result of the net's last power flow. A slack keeps its own angle."""
        for columns in self.grid.buses.values():
            columns["stores_solution"] = False
        for row in self._rows("res_bus"):
            bus = self.grid.buses.get(row.index)
            if bus is not None and row.get("vm_pu") is not None and row.get("va_degree") is not None:
                bus |= {"vm": row.number("vm_pu"), "stores_solution": True}
                if bus["type"] != BusType.SLACK:
                    bus["va_deg"] = row.number("va_degree")

    def coordinates(self) -> None:
        """Add the buses' coordinates. They only serve a drawing, so those that cannot be read are passed over."""
        places = {row.get("index"): (row.get("x"), row.get("y")) for row in self._rows_if_plain("bus_geodata")}
        for row in self._rows("bus"):
            with suppress(ValueError, TypeError, LookupError, RecursionError):
                x, y, *_ = places.get(row.index) or json.loads(row.text("geo"))["coordinates"]
                if math.isfinite(x + y):
                    self.grid.buses[row.index] |= {"map_x": x, "map_y": y}

    def _rows_if_plain(self, table: str) -> Iterator[Element]:
        return self._rows(table) if isinstance(self._net.get(table), pd.DataFrame) else iter(())


def _power(row: Element) -> complex:
    """Return the MW + j MVAr that a load draws or a source gives."""
    if row.table == "motor":
        mw = row.number("pn_mech_mw") * row.number("loading_percent") / row.number("efficiency_percent")
        power = complex(mw, other_leg(mw / row.number("cos_phi"), mw))
    elif row.table.startswith("asymmetric"):
        power = sum((row.pair(f"p_{phase}_mw", f"q_{phase}_mvar") for phase in "abc"), 0j)
    elif row.table in ("ext_grid", "gen"):
        power = complex(row.number("p_mw") if row.table == "gen" else 0.0)
    else:
        power = row.pair("p_mw", "q_mvar")
    return power * row.number("scaling", 1.0) * (-1 if row.table == "storage" else 1)


def _share(row: Element, kind: str, part: str) -> float:
    """Return a load's share of constant current or impedance.

    Older nets have one for both active and reactive power.
    """
    return row.number(f"const_{kind}_{part}_percent", row.number(f"const_{kind}_percent", 0.0)) / 100
