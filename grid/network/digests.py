"""Digests a grid's network, and one hour of it, so that stored data sets and models can tell their own.

`network_of` is the same for every hour of a network. `fingerprint_of` and `identity_of` change with the hour's loads,
dispatch, statuses and settings. Stored files carry all three, so what they cover, and its order, must never change.
"""

import hashlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from .tables import Branches, Buses, BusType, Converters, Generators, SwitchedShunts, with_infinite_limits


def fingerprint_of(base_mva: float, bus: Buses, gen: Generators, branch: Branches) -> str:
    """Return 16 hexadecimal digits of an hour: its buses, branches, loads and generators."""
    columns = [
        [base_mva],
        *(bus.number, bus.type, bus.pd_mw, bus.qd_mvar, bus.gs_mw, bus.bs_mvar),
        bus.va_deg[bus.type == BusType.SLACK],
        *(gen.bus, gen.pg_mw, gen.qg_mvar, gen.qg_max, gen.qg_min, gen.vg, gen.in_service, gen.pg_max),
        *(branch.from_bus, branch.to_bus, branch.r, branch.x, branch.b, branch.tap, branch.shift_deg),
        branch.in_service,
    ]
    if bus.load_shares.any():
        columns.append(bus.load_shares)
    return _digest(b"", columns)  # type: ignore[arg-type]


def identity_of(
    fingerprint: str, bus: Buses, gen: Generators, branch: Branches, converter: Converters, shunt: SwitchedShunts
) -> str:
    """Return 16 hexadecimal digits of an hour: its fingerprint, and all else that can change a flow or a margin."""
    is_remote = gen.regulated_bus >= 0
    # Stored voltages give a set point where remote control is switched off, and where a link feeds an island.
    has_implied_set_point = np.isin(bus.number, [*gen.bus[is_remote], *gen.regulated_bus[is_remote], *converter.bus])
    columns = [
        *(bus.area, bus.pd_fixed_mw, bus.qd_fixed_mvar, bus.vm[has_implied_set_point]),
        *(gen.pg_min, gen.regulated_bus, gen.q_share, gen.is_fixed),
        *_voltage_controls(branch, converter, shunt),
        *shunt.levels,
    ]
    return _digest(" ".join([fingerprint, *converter.kind]).encode(), columns)


def network_of(
    base_mva: float, bus: Buses, gen: Generators, branch: Branches, converter: Converters, shunt: SwitchedShunts
) -> str:
    """Return 16 hexadecimal digits of a network: all that can change a margin and that an hour does not state."""
    converter = with_infinite_limits(converter)
    at_load_bus = np.isin(gen.bus, bus.number[bus.type == BusType.PQ])
    columns = [
        [base_mva],
        *(bus.number, bus.type, bus.gs_mw, bus.area, bus.load_shares, bus.pd_fixed_mw, bus.qd_fixed_mvar),
        *(gen.bus, gen.qg_max, gen.qg_min, gen.pg_max, gen.pg_min, gen.qg_mvar[at_load_bus]),
        *(gen.regulated_bus, gen.q_share, gen.is_fixed),
        *(branch.from_bus, branch.to_bus, branch.r, branch.x, branch.b, branch.shift_deg),
        *_voltage_controls(branch, converter, shunt),
        *(np.diff(levels) for levels in shunt.levels),  # the levels themselves count from the present position
    ]
    return _digest(" ".join(converter.kind).encode(), columns)  # type: ignore[arg-type]


def _voltage_controls(branch: Branches, converter: Converters, shunt: SwitchedShunts) -> list[np.ndarray]:
    """Return the columns that describe the tap changers, the converters and the switched shunts."""
    return [
        *(branch.tap_positions, branch.tap_min, branch.tap_max),
        *(branch.tap_bus, branch.tap_vm_low, branch.tap_vm_high, branch.tap_raises),
        *(converter.bus, converter.in_service, converter.link, converter.p_mw, converter.q_mvar, converter.vm_set),
        *(converter.q_min, converter.q_max, converter.regulated_bus, converter.q_share),
        *(shunt.bus, shunt.vm_low, shunt.vm_high, shunt.is_continuous, shunt.regulated_bus, shunt.q_share),
    ]


def _digest(start: bytes, columns: Iterable[ArrayLike]) -> str:
    digest = hashlib.sha256(start)
    for values in columns:
        # Single precision hides last-bit differences between platforms; adding 0 turns -0 into 0.
        with np.errstate(over="ignore"):  # a limit such as 1e99 becomes infinite
            digest.update((np.asarray(values) + 0.0).astype("<f4").tobytes() + b"|")
    return digest.hexdigest()[:16]
