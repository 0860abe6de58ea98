"""Reads PSS/E's transformers: an impedance between ideal windings, in any of its unit codes (CW, CZ and CM)."""

from collections.abc import Sequence

import numpy as np

from ...network.names import STAR_PREFIX
from ...network.tables import RATINGS
from ..builder import Band, Builder, Row, Winding, other_leg, star_impedances
from ..records import Record
from .layouts import Corrections, Lines

CONTROLS_FLOW = "transformers at bus {} control a flow, which is not modelled: they stay as stored."
_WINDING_OUT = {4: 0, 2: 1, 3: 2}  # by STAT


def add_transformer(grid: Builder, transformer: Lines, corrections: Corrections) -> None:
    """Add one branch for a transformer of two windings, and three to a new star bus for one of three."""
    head, data, *records = transformer
    buses = [abs(head.whole(end)) for end in "IJK"[: len(records)]]
    windings = [_winding(grid, head, record, bus) for record, bus in zip(records, buses, strict=True)]
    factors = [correction(grid, *pair, corrections) for pair in zip(records, windings, strict=True)]
    status = head.whole("STAT", 1, range(5))
    magnetising = _magnetising(grid, transformer, buses[0])
    name = head.text("NAME") or f"transformer {head.text('CKT') or 1}"
    if len(records) == 2:
        impedance = _impedance(grid, head, data, "1-2") * factors[0]
        grid.add_branch(
            windings[0],
            windings[1],
            impedance,
            status != 0,
            (magnetising, 0j),
            name=name,
            **branch_columns(head, records[0]),
        )
        return

    pairs = [_impedance(grid, head, data, pair) for pair in ("1-2", "2-3", "3-1")]
    if head.whole("ZCOD", 0):  # the tables correct the impedances between buses
        pairs = [z * factor for z, factor in zip(pairs, factors, strict=True)]
        factors = [1.0] * 3
    star = Winding(grid.add_inner_bus(STAR_PREFIX + name, buses[0], is_star=True))
    stored = grid.bus(star.bus)
    if data.number("ANSTAR", 0.0):
        stored |= {"vm": data.number("VMSTAR", 1.0), "va_deg": data.number("ANSTAR")}
    for k, impedance in enumerate(star_impedances(*pairs)):
        in_service = status != 0 and _WINDING_OUT.get(status) != k
        shunts = (0j if k else magnetising, 0j)
        columns = branch_columns(head, records[k]) | {"name": f"{name} winding {k + 1}"}
        grid.add_branch(windings[k], star, impedance * factors[k], in_service, shunts, **columns)


def branch_columns(head: Record, rated: Record) -> Row:
    """Return a line's or a winding's circuit id, name and ratings."""
    ratings = {name: rated.number(f"RATE{k}", 0.0) for k, name in enumerate(RATINGS, start=1)}
    return {"circuit": head.text("CKT") or "1", "own_name": head.text("NAME"), **ratings}


def _winding(grid: Builder, head: Record, record: Record, bus: int) -> Winding:
    """Read one winding.

    CW says whether ratios are in p.u. of the bus's base (1), in kV (2), or in p.u. of the winding's NOMV (3).
    """
    code = head.whole("CW", 1, range(1, 4))
    base_kv = grid.bus(bus)["base_kv"]
    unit = 1 / base_kv if code == 2 else _rated(record, base_kv) if code == 3 else 1.0
    nominal = base_kv if code == 2 else 1.0
    winding = Winding(bus, (record.number("WINDV", 0.0) or nominal) * unit, record.number("ANG", 0.0))
    control = abs(record.whole("COD", 0))
    positions = record.whole("NTP", 33, range(10_000))
    if record.whole("COD", 0) > 1:
        grid.note(CONTROLS_FLOW, bus)
    if control not in (1, 2) or positions < 2:  # only these two move the ratio
        return winding
    lowest = record.number("RMI", 0.9 * nominal) * unit
    highest = record.number("RMA", 1.1 * nominal) * unit
    terminals = [abs(head.whole(end, 0)) for end in "IJK"]
    band = band_of(grid, record, bus, terminals) if record.whole("COD", 0) == 1 else None
    return winding._replace(positions=positions, lowest=lowest, highest=highest, band=band)


def band_of(grid: Builder, record: Record, bus: int, terminals: Sequence[int]) -> Band | None:
    """Return the band that a tap changer keeps at bus CONT.

    Unless that is a terminal, a minus sign puts it on the winding's side.
    """
    named = record.whole("CONT", 0)
    if not named:
        return None
    if abs(named) not in grid.buses:
        grid.note("the tap changer at bus {} regulates a bus that the file lacks, so it stays as stored.", bus)
        return None
    is_terminal = abs(named) in terminals
    low, high = sorted([record.number("VMI", 0.9), record.number("VMA", 1.1)])
    return Band(abs(named), low, high, raises=abs(named) == bus if is_terminal else named < 0)


def _rated(record: Record, base_kv: float) -> float:
    """Return the winding's nominal voltage in p.u. of its bus's base."""
    nominal = record.number("NOMV", 0.0)
    return nominal / base_kv if nominal else 1.0


def _impedance(grid: Builder, head: Record, data: Record, pair: str) -> complex:
    """Return the impedance between two windings, in p.u. on the system's base.

    CZ says whether it is given on the system's base (1), on its own (2), or as a load loss in W and a magnitude (3).
    Its voltage base is the windings' own, so the ratios carry any difference from the buses' bases.
    """
    code = head.whole("CZ", 1, range(1, 4))
    own_mva = data.number(f"SBASE{pair}", grid.base_mva)
    r = data.number(f"R{pair}", 0.0)
    x = data.number(f"X{pair}")
    if code == 3:
        r /= 1e6 * own_mva
        if r > abs(x):
            data.fail(f"the load loss R{pair} needs more than the impedance X{pair}. With CZ = 3, give W and p.u.")
        x = other_leg(x, r)
    return complex(r, x) * (1.0 if code == 1 else grid.base_mva / own_mva)


def _magnetising(grid: Builder, transformer: Lines, bus: int) -> complex:
    """Return the magnetising admittance, in p.u. on the system's base.

    CM says whether it is given as that (1), or as a no-load loss in W and a current (2).
    """
    head, data, *records = transformer
    given = head.pair("MAG1", "MAG2")
    if head.whole("CM", 1, range(1, 3)) == 1 or not given:
        return given
    mw = given.real / 1e6
    mva = abs(given.imag) * data.number("SBASE1-2", grid.base_mva)
    return complex(mw, -other_leg(mva, mw)) / grid.base_mva / _rated(records[0], grid.bus(bus)["base_kv"]) ** 2


def correction(grid: Builder, record: Record, winding: Winding, corrections: Corrections) -> complex:
    """Return the factor on a winding's impedance, from the table that `record` names."""
    table = record.whole("TAB", 0)
    if not table:
        return 1.0
    if table not in corrections:
        grid.note("impedance correction table {} is used but not given, so it is left out.", table)
        return 1.0
    grid.note("impedance correction table {} is applied at the stored tap, and does not follow it.", table)
    at, factors = corrections[table]
    by_angle = at[0] < 0.5 or at[-1] > 1.5
    return complex(np.interp(winding.shift_deg if by_angle else winding.ratio, at, factors))
