"""Reads a pypowsybl network's lines and transformers, with their ratings and tap changers.

A transformer there is an ideal one at side 1, which multiplies the voltage by rho and turns it by alpha; then the
magnetising admittance; and then the impedance, in ohms at side 2.
"""

import math
from collections import defaultdict

import numpy as np

from ...network.names import STAR_PREFIX
from ..builder import Band, Row, Winding
from ..elements import Element
from .network import BASE_MVA, PowsyblTables, name_of

_SIDES = {"1": "ONE", "2": "TWO", "3": "THREE"}
_NO_LIMIT = 1e7
_ROUNDING = 1e-11
_EVEN = 0.25  # of a step


class Branches:
    """Adds the lines and transformers to the network's grid."""

    def __init__(self, network: PowsyblTables) -> None:
        self._network = network
        self._grid = network.grid
        self._limits = _by_side(network, "operational_limits")
        self._changers = _by_side(network, "ratio_tap_changers")
        self._steps = _by_side(network, "ratio_tap_changer_steps")

    def add_lines(self) -> None:
        """Add the lines within the grid."""
        for row in self._network.rows("lines"):
            (start, end), in_service = self._ends(row, "12")
            shunts = row.pair("g1", "b1"), row.pair("g2", "b2")
            ratings = self._ratings(row, {"ONE": start, "TWO": end})
            self._add_line(row, start, end, shunts, in_service, ratings)

    def add_boundary_lines(self) -> dict[str, int]:
        """Add the boundary lines, and return the far buses of those without a partner.

        Each line ends at a bus of its own, which a pair shares.
        """
        shared: dict[str, int] = {}
        open_ends = {}
        for row in self._network.rows("boundary_lines"):
            bus, in_service = self._network.terminal(row)
            key = row.text("tie_line_id") or row.label
            if key not in shared:
                shared[key] = self._grid.add_inner_bus(row.text("pairing_key") or f"end of {name_of(row)}", bus)
            if not row.text("tie_line_id") and in_service:
                open_ends[row.text("index")] = shared[key]
                self._grid.add_load(shared[key], row.pair("p0", "q0"), grows=False, label=("1", name_of(row)))
            ratings = self._ratings(row, {"NONE": bus, "ONE": bus})
            self._add_line(row, bus, shared[key], (row.pair("g", "b"), 0j), in_service, ratings)
        return open_ends

    def add_transformers(self) -> None:
        """Add one branch for a transformer of two windings, and three to a new star bus for one of three."""
        for row in self._network.rows("2_windings_transformers"):
            (start, end), in_service = self._ends(row, "12")
            self._add_winding(row, "", start, end, in_service, self._ratings(row, {"ONE": start, "TWO": end}))
        for row in self._network.rows("3_windings_transformers"):
            terminals = [self._network.terminal(row, side) for side in _SIDES]
            star = self._grid.add_inner_bus(STAR_PREFIX + name_of(row), terminals[0][0], is_star=True)
            self._grid.bus(star)["base_kv"] = row.number("rated_u0")
            for side, (bus, in_service) in zip(_SIDES, terminals, strict=True):
                self._add_winding(row, side, bus, star, in_service, self._ratings(row, {_SIDES[side]: bus}))
        for row in self._network.rows("phase_tap_changers"):
            if row.flag("regulating"):
                self._grid.note(
                    "the phase shifter {} controls a flow, which is not modelled: it stays.", row.text("index")
                )

    def _ends(self, row: Element, sides: str) -> tuple[list[int], bool]:
        """Return a branch's two buses, and whether either is connected.

        An open end gets a bus of its own, because the branch still draws its charging current from the other.
        """
        buses, connected = zip(*(self._network.terminal(row, side) for side in sides), strict=True)
        ends = list(buses)
        if sum(connected) == 1 or ends[0] == ends[1]:
            if all(connected):
                self._grid.note(
                    "closed switches join the two ends of {}, so it carries only its charging.", name_of(row)
                )
            loose = connected.index(False) if not all(connected) else 1
            ends[loose] = self._grid.add_inner_bus(f"open end of {name_of(row)}", ends[loose])
        return ends, any(connected)

    def _add_line(
        self, row: Element, start: int, end: int, shunts: tuple[complex, complex], in_service: bool, ratings: Row
    ) -> None:
        """Add a line. What its two shunts have in common is its charging.

        Between different base voltages, it is a line in ohms or one in p.u., whichever leaves less to the shunts.
        """
        kv = self._network.kv
        ohms = kv(end) ** 2 / BASE_MVA
        ratio = kv(end) / kv(start)
        impedance = row.pair("r", "x") / ohms
        near, far = (shunt * ohms for shunt in shunts)
        if impedance and ratio != 1:
            series = 1 / (impedance * ratio)
            plain = (1 / impedance + near) / ratio**2 - series, 1 / impedance + far - series
            if abs(plain[0] - plain[1]) < abs(near - far):
                near, far = (shunt if abs(shunt) > _ROUNDING * abs(series) else 0j for shunt in plain)
                impedance, ratio = 1 / series, 1.0
        half = min(near.imag, far.imag, key=abs) if near.imag * far.imag > 0 else 0.0
        left = (near - 1j * half) / ratio**2, far - 1j * half
        rest = (left[0], left[1]) if max(map(abs, left)) > _ROUNDING else (0j, 0j)
        columns = {"b": 2 * half, "name": name_of(row), "own_name": name_of(row), **ratings}
        self._grid.add_branch(Winding(start, ratio), Winding(end), impedance, in_service, rest, **columns)

    def _add_winding(self, row: Element, side: str, start: int, end: int, in_service: bool, ratings: Row) -> None:
        kv = self._network.kv
        ohms = kv(end) ** 2 / BASE_MVA
        ratio = kv(end) / kv(start) / row.number(f"rho{side}")
        winding = self._tapped(row, side, Winding(start, ratio, -row.number(f"alpha{side}")), end)
        impedance, magnetising = (
            row.pair(f"{a}{side}_at_current_tap", f"{b}{side}_at_current_tap") for a, b in ("rx", "gb")
        )
        columns = {"name": name_of(row) + (f" winding {side}" if side else ""), "own_name": name_of(row), **ratings}
        shunts = magnetising * ohms / ratio**2, 0j
        self._grid.add_branch(winding, Winding(end), impedance / ohms, in_service, shunts, **columns)

    def _tapped(self, row: Element, side: str, winding: Winding, end: int) -> Winding:
        key = row.text("index"), _SIDES.get(side, "")
        if key not in self._changers:
            return winding
        (changer,) = self._changers[key]
        steps = self._steps[key]
        rho = np.array([step.number("rho") for step in steps])
        ratios = np.sort(winding.ratio * rho[changer.whole("tap") - changer.whole("low_tap")] / rho)
        if not np.ptp(ratios) > 0:
            return winding
        even, step_size = np.linspace(ratios[0], ratios[-1], len(ratios), retstep=True)
        if np.abs(ratios - even).max() > _EVEN * step_size:
            self._grid.note("the uneven tap positions of {} are taken as even, over the same range.", name_of(row))
        if len({step.pair("r", "x") for step in steps}) > 1:
            self._grid.note("the impedance of {} is that at its stored tap, and does not follow it.", name_of(row))
        band = self._band(changer, winding.bus, end)
        return winding._replace(positions=len(ratios), lowest=ratios[0], highest=ratios[-1], band=band)

    def _band(self, changer: Element, start: int, end: int) -> Band | None:
        bus = self._network.number(changer.text("regulating_bus_id"))
        if bus is None or not changer.flag("regulating"):
            return None
        if changer.text("regulation_mode") not in ("", "VOLTAGE"):
            self._grid.note(
                "the tap changer {} controls a flow, which is not modelled: it stays.", changer.text("index")
            )
            return None
        kv = self._network.kv
        low, high = voltage_band(changer, kv(bus))
        is_nearer_start = abs(math.log(kv(bus) / kv(start))) < abs(math.log(kv(bus) / kv(end)))
        is_star = self._grid.bus(end).get("is_star")
        return Band(
            bus,
            low,
            high,
            raises=bus == start or (bus != end and (kv(bus) == kv(start) if is_star else is_nearer_start)),
        )

    def _ratings(self, row: Element, buses: dict[str, int]) -> Row:
        """Return a branch's ratings. A is the permanent limit, B the longest temporary one, and C the shortest.

        The lesser side counts.
        """
        by_duration: list[list[tuple[float, bool]]] = [[], [], []]
        for side, bus in buses.items():
            kinds: dict[str, dict[int, float]] = defaultdict(dict)
            for limit in self._limits.get((row.text("index"), side), ()):
                _, _, kind, seconds, _ = limit.get("index")
                value = limit.get("value")
                if limit.flag("selected", True) and value is not None and 0 < value < _NO_LIMIT:
                    kinds[kind][seconds] = value * (
                        math.sqrt(3) * self._network.kv(bus) / 1000 if kind == "CURRENT" else 1
                    )
            for kind, limits in kinds.items():
                if kind == "ACTIVE_POWER":
                    self._grid.note("the limit in MW of {} is taken as one in MVA.", name_of(row))
                temporary = sorted(seconds for seconds in limits if seconds >= 0)
                for found, seconds in zip(by_duration, (-1, *temporary[-1:], *temporary[:1]), strict=False):
                    if seconds in limits:
                        found.append((limits[seconds], kind == "CURRENT"))
        (a, is_current), (b, _), (c, _) = (min(found, default=(0.0, False)) for found in by_duration)
        return {"rating_mva": a, "rating_b_mva": b, "rating_c_mva": c, "rates_current": is_current}


def voltage_band(control: Element, kv: float) -> tuple[float, float]:
    """Return a control's lowest and highest voltage in p.u. The dead band is the whole width."""
    half = control.number("target_deadband", 0.0) / 2
    return (control.number("target_v") - half) / kv, (control.number("target_v") + half) / kv


def _by_side(network: PowsyblTables, table: str) -> dict[tuple[str, str], list[Element]]:
    """Group a table's rows by their equipment's id and side."""
    groups = defaultdict(list)
    for row in network.rows(table):
        index = row.get("index")
        is_limit = table == "operational_limits"
        groups[index[0] if isinstance(index, tuple) else index, index[1] if is_limit else row.text("side")].append(row)
    return dict(groups)
