"""Adds pandapower's transformers, in its default T model."""

import cmath
import math
from collections.abc import Mapping

from ...network.names import STAR_PREFIX
from ..builder import Builder, Winding, other_leg, star_impedances
from ..elements import Element

_SIDES = ("hv", "mv", "lv")


def add_two_winding(grid: Builder, row: Element, buses: Mapping[str, int], in_service: bool) -> None:
    """Add a two-winding transformer as one branch. `buses` has the bus of each side, "hv" and "lv"."""
    mva = row.number("sn_mva")
    count = row.number("parallel", 1.0)
    impedance = _impedance(grid, row, "", mva * count)
    high, low = (_tapped(row, side, _winding(grid, row, side, buses[side])) for side in ("hv", "lv"))
    low = low._replace(shift_deg=low.shift_deg - row.number("shift_degree", 0.0))
    rating = mva * count * row.number("df", 1.0)
    _add(grid, row, high, low, impedance, _magnetising(grid, row, mva) * count, in_service, rating, row.label)


def add_three_winding(grid: Builder, row: Element, buses: Mapping[str, int], in_service: bool) -> None:
    """Add three branches to a new star bus. `buses` has the bus of each side, "hv", "mv" and "lv"."""
    mva = [row.number(f"sn_{side}_mva") for side in _SIDES]
    pairs = (_impedance(grid, row, f"_{side}", min(mva[k], mva[(k + 1) % 3])) for k, side in enumerate(_SIDES))
    star = Winding(grid.add_inner_bus(STAR_PREFIX + row.label, buses["hv"], is_star=True))
    for side, rating, impedance in zip(_SIDES, mva, star_impedances(*pairs), strict=True):
        outer = _winding(grid, row, side, buses[side])
        inner = star
        if row.flag("tap_at_star_point"):  # there it changes the impedance too, which a tap changer of ours does not
            moved = _tapped(row, side, star)
            inner = Winding(star.bus, 1 / moved.ratio, -moved.shift_deg)
        else:
            outer = _tapped(row, side, outer)
        outer = outer._replace(shift_deg=outer.shift_deg - row.number(f"shift_{side}_degree", 0.0))
        magnetising = _magnetising(grid, row, rating) if side == (row.text("loss_side") or "hv") else 0j
        _add(grid, row, outer, inner, impedance, magnetising, in_service, rating, f"{row.label} {side}")


def _add(
    grid: Builder, row: Element, start: Winding, end: Winding, z: complex, y: complex, on: bool, mva: float, name: str
) -> None:
    """Add a T model as its equivalent pi.

    The T of za, y and zb is a pi of za + zb + za y zb, with shunts y zb / that and y za / that.
    """
    za = complex(
        z.real * row.number("leakage_resistance_ratio_hv", 0.5), z.imag * row.number("leakage_reactance_ratio_hv", 0.5)
    )
    series = z + za * y * (z - za)
    shunts = (y * (z - za) / series / start.ratio**2, y * za / series / end.ratio**2) if y and z else (0j, 0j)
    rating = mva * row.number("max_loading_percent", 100.0) / 100
    grid.add_branch(start, end, series, on, shunts, rating_mva=rating, name=name, own_name=row.text("name"))


def _impedance(grid: Builder, row: Element, pair: str, mva: float) -> complex:
    magnitude = row.number(f"vk{pair}_percent")
    real = row.number(f"vkr{pair}_percent")
    if abs(real) > abs(magnitude):
        row.fail(f"vkr{pair}_percent is above vk{pair}_percent, of which it is a part. Correct them.")
    return complex(real, other_leg(magnitude, real)) / 100 * grid.base_mva / mva


def _magnetising(grid: Builder, row: Element, mva: float) -> complex:
    mw = row.number("pfe_kw", 0.0) / 1000
    return complex(mw, -other_leg(abs(row.number("i0_percent", 0.0)) / 100 * mva, mw)) / grid.base_mva


def _winding(grid: Builder, row: Element, side: str, bus: int) -> Winding:
    return Winding(bus, row.number(f"vn_{side}_kv") / grid.bus(bus)["base_kv"])


def _tapped(row: Element, side: str, winding: Winding) -> Winding:
    """Return the winding with the tap changers on its side at their positions. A plain one brings its range."""
    for tap in ("tap2", "tap"):
        if row.text(f"{tap}_side") != side or row.get(f"{tap}_pos") is None:
            continue
        neutral = row.number(f"{tap}_neutral", row.number(f"{tap}_pos"))
        steps = row.number(f"{tap}_pos") - neutral
        size = row.number(f"{tap}_step_percent", 0.0) / 100
        degrees = row.number(f"{tap}_step_degree", 0.0)
        kind = row.text(f"{tap}_changer_type")
        if f"{tap}_changer_type" not in row.values:  # before pandapower 3
            kind = "Ideal" if row.flag(f"{tap}_phase_shifter") else "Ratio"
        if tap == "tap" and "voltage_ratio" in row.values:  # from its characteristic table
            factor = cmath.rect(row.number("voltage_ratio"), math.radians(row.number("angle_deg", 0.0)))
        elif kind == "Ideal":
            angle = math.radians(steps * degrees) if degrees else 2 * math.asin(max(-1, min(steps * size / 2, 1)))
            factor = cmath.rect(1, angle)
        elif kind in ("Ratio", "Symmetrical"):
            factor = 1 + cmath.rect(steps * size, math.radians(degrees))
            first = row.number(f"{tap}_min", neutral)
            last = row.number(f"{tap}_max", neutral)
            if tap == "tap" and size and not degrees and 1 <= last - first < 10_000:
                lowest, highest = sorted(winding.ratio * (1 + (end - neutral) * size) for end in (first, last))
                winding = winding._replace(positions=round(last - first) + 1, lowest=lowest, highest=highest)
                if not row.flag("tap_at_star_point"):
                    row.values["has_plain_tap"] = side
                if row.get("band") and not row.flag("tap_at_star_point"):
                    winding = winding._replace(band=row.get("band"))
                    row.values["follows_band"] = True
        else:
            continue
        shift = winding.shift_deg + math.degrees(cmath.phase(factor))
        winding = winding._replace(ratio=winding.ratio * abs(factor), shift_deg=shift)
    return winding
