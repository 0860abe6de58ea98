"""Models PSS/E's DC lines and FACTS devices as the power that their converters exchange with the AC grid."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ....common.errors import InputError
from ..builder import Builder, Row
from ..records import Record

_BRIDGE = 3 * math.sqrt(2) / math.pi  # a six-pulse bridge's no-load DC voltage, per AC line voltage


class _Schedule(NamedTuple):
    """Holds a two-terminal line's steady state, in kA and kV."""

    current: float
    rectifier_kv: float
    inverter_kv: float


def add_dc_line(grid: Builder, line: Record, rectifier: Record, inverter: Record) -> None:
    """Add a DC line with line-commutated converters."""
    if line.whole("MDC", 0, range(3)):
        mw = abs(line.number("SETVL", math.nan)) if line.whole("MDC") == 1 else math.nan
        with _left_out_if_unusable(grid, line, mw):
            _add_two_terminal_line(grid, line, rectifier, inverter)


@contextmanager
def _left_out_if_unusable(grid: Builder, line: Record, mw: float) -> Iterator[None]:
    """Leave out a DC line that cannot be modelled, with a note.

    Programs that know no DC lines write them with placeholders. The rest of such a grid is still of use.
    """
    try:
        yield
    except (InputError, ZeroDivisionError) as error:
        cause = str(error).removeprefix(f"{grid.source}, ") if isinstance(error, InputError) else "a value is zero."
        grid.note("a DC line cannot be modelled: {}", cause)
        grid.omit(f"the DC line {line.text('NAME')!r}", mw, math.nan)


def _add_two_terminal_line(grid: Builder, line: Record, rectifier: Record, inverter: Record) -> None:
    current, rectifier_kv, inverter_kv = _schedule(line)
    if current:
        drawn = _line_commutated(grid, rectifier, current, rectifier_kv, 1)
        returned = _line_commutated(grid, inverter, current, inverter_kv, -1)
        link = {"link": grid.new_link(), "name": line.text("NAME")}
        grid.add_converter(rectifier.whole("IP"), "lcc", complex(-drawn.real, -drawn.imag), **link)
        grid.add_converter(inverter.whole("IP"), "lcc", complex(returned.real, -returned.imag), **link)


def _schedule(line: Record) -> _Schedule:
    """Return the steady state in which the line holds VSCHD = V_inverter + RCOMP I.

    SETVL is amps, or MW at the rectifier or, if negative, the inverter.
    """
    resistance = line.number("RDC")
    compounding = line.number("RCOMP", 0.0)
    scheduled_kv = line.number("VSCHD")
    demand = line.number("SETVL")
    if scheduled_kv <= 0:
        line.fail("VSCHD is not positive. Give the scheduled DC voltage in kV.")
    current = abs(demand) / 1000
    if line.whole("MDC") == 1:
        current = _current_for(line, abs(demand), scheduled_kv, (resistance if demand > 0 else 0.0) - compounding)
    inverter_kv = scheduled_kv - compounding * current
    if inverter_kv <= 0:
        line.fail("its current would leave no voltage at the inverter. Correct SETVL, VSCHD or RCOMP.")
    return _Schedule(current, inverter_kv + resistance * current, inverter_kv)


def _current_for(line: Record, mw: float, kv: float, ohms: float) -> float:
    """Return the current I in kA with (kv + ohms I) I = mw."""
    discriminant = kv**2 + 4 * ohms * mw
    if discriminant < 0:
        line.fail("the line cannot carry its power at its DC voltage. Correct the power, the voltage or RDC.")
    return 2 * mw / (kv + math.sqrt(discriminant))


def _line_commutated(grid: Builder, record: Record, current: float, dc_kv: float, side: int) -> complex:
    """Return a converter's AC MW + j the MVAr that it draws. `side` is 1 for a rectifier and -1 for an inverter.

    With no-load voltage V0, angle a and overlap m, a bridge has V = V0 cos(a) - 3 X I / pi -+ 2 R I, and
        cos(a + m) = cos(a) - 6 X I / (pi V0),   Q = V0 I (2 m + sin 2a - sin 2(a + m)) / (4 (cos(a) - cos(a + m))).
    The angle is that of the stored tap and AC voltage, unless it is beyond its limits: there the tap would move.
    """
    bridges = record.whole("NB", among=range(1, 100))
    ohmic_kv = side * 2 * bridges * record.number("RC", 0.0) * current
    commutation_kv = bridges * 3 / math.pi * record.number("XC", 0.0) * current
    ideal_kv = dc_kv + ohmic_kv + commutation_kv  # V0 cos(a)
    valve_kv = grid.bus(record.whole("IP"))["vm"] * record.number("EBAS") * record.number("TR", 1.0)
    stored_kv = bridges * _BRIDGE * valve_kv / record.number("TAP", 1.0)
    least, greatest = sorted(math.radians(record.number(limit)) for limit in ("ANMN", "ANMX"))
    angle = min(max(math.acos(min(max(ideal_kv / stored_kv, 0.0), 1.0)), least), greatest)
    no_load_kv = ideal_kv / math.cos(angle)
    end = math.acos(max(math.cos(angle) - 2 * commutation_kv / no_load_kv, -1.0))
    reactive_share = math.sin(angle)
    if end - angle > 1e-6:
        area = 2 * (end - angle) + math.sin(2 * angle) - math.sin(2 * end)
        reactive_share = area / (4 * (math.cos(angle) - math.cos(end)))
    if record.number("XCAP", 0.0):
        grid.note("the commutating capacitors of the converter at bus {} are not modelled.", record.whole("IP"))
    return complex((dc_kv + ohmic_kv) * current, no_load_kv * current * reactive_share)


def add_vsc_line(grid: Builder, line: Record, *ends: Record) -> None:
    """Add a DC line with voltage-source converters. One end sets the power, and the other the DC voltage."""
    if line.whole("MDC", 1, range(2)):
        with _left_out_if_unusable(grid, line, math.nan):
            _add_vsc_line(grid, line, list(ends))


def _add_vsc_line(grid: Builder, line: Record, ends: list[Record]) -> None:
    kinds = [end.whole("TYPE", among=range(3)) for end in ends]
    if 0 in kinds:  # with its partner off, a converter still works as a STATCOM
        terminals = [_vsc(grid, end, -_loss_mw(end, 0.0)) for end, kind in zip(ends, kinds, strict=True) if kind]
    elif sorted(kinds) == [1, 2]:
        holder = ends[kinds.index(1)]
        holder_mw, setter_mw = _vsc_powers(line, holder, ends[kinds.index(2)])
        link = {"link": grid.new_link()}
        terminals = [_vsc(grid, end, holder_mw if end is holder else setter_mw) | link for end in ends]
    else:
        line.fail("one of its converters must hold the DC voltage (TYPE 1), and the other the power (TYPE 2).")
    for terminal in terminals:
        grid.add_converter(kind="vsc", name=line.text("NAME"), **terminal)


def _vsc_powers(line: Record, holder: Record, setter: Record) -> tuple[float, float]:
    """Return the MW that each end gives its AC bus. The losses depend on the current, so a few rounds settle them."""
    kv = holder.number("DCSET")
    if kv <= 0:
        holder.fail("DCSET is not positive. Give the scheduled DC voltage in kV.")
    setter_mw = setter.number("DCSET")
    current = 0.0  # kA, towards the end that sets the power
    for _ in range(10):
        current = _current_for(line, setter_mw + _loss_mw(setter, current), kv, -line.number("RDC", 0.0))
    return -kv * current - _loss_mw(holder, current), setter_mw


def _loss_mw(end: Record, current: float) -> float:
    loss_kw = end.number("ALOSS", 0.0) + 1000 * abs(current) * end.number("BLOSS", 0.0)
    return max(loss_kw, end.number("MINLOSS", 0.0)) / 1000


def _vsc(grid: Builder, end: Record, mw: float) -> Row:
    """Return the columns of a voltage-source converter.

    MODE 1 holds a voltage, within what the ratings leave beside the active power. MODE 2 holds a power factor.
    """
    bus = end.whole("IBUS")
    base_kv = grid.bus(bus)["base_kv"]
    if end.whole("MODE", 1, range(1, 3)) == 2:
        factor = end.number("ACSET", 1.0)
        return {"bus": bus, "power": complex(mw, mw * math.sqrt(max(1 - factor**2, 0.0)) / factor)}
    ratings = [end.number("SMAX", 0.0), math.sqrt(3) * base_kv * end.number("IMAX", 0.0) / 1000]
    room = math.sqrt(max(min((mva for mva in ratings if mva > 0), default=math.inf) ** 2 - mw**2, 0.0))
    return {
        "bus": bus,
        "power": complex(mw),
        "vm_set": end.number("ACSET", 1.0),
        "q_max": min(max(end.number("MAXQ", 9999.0), -room), room),
        "q_min": min(max(end.number("MINQ", -9999.0), -room), room),
        "regulated_bus": grid.regulated(bus, end.whole("VSREG", 0)),
        "q_share": share_of(end),
    }


def omit_multi_terminal_line(grid: Builder, line: Record, *converters: Record) -> None:
    """Leave out a multi-terminal DC line. The power that is named is that of the converters that set theirs."""
    if mode := line.whole("MDC", 0):
        holders = (line.whole("VCONV", 0), line.whole("VCONVN", 0))
        powers = [end.number("SETVL", 0.0) for end in converters if end.whole("IB") not in holders]
        carried = max(sum(mw for mw in powers if mw > 0), -sum(mw for mw in powers if mw < 0))
        grid.omit(f"the multi-terminal DC line {line.text('NAME')!r}", carried if mode == 1 else math.nan, math.nan)


def add_facts_device(grid: Builder, record: Record) -> None:
    """Add a FACTS device without a second bus as a STATCOM, and leave out any other.

    SHMX is its greatest current, as MVA at 1 p.u.
    """
    if not record.whole("MODE", 1):
        return
    name = record.text("NAME")
    bus = record.whole("I")
    most = abs(record.number("SHMX", 9999.0))
    if record.whole("J", 0):
        grid.omit(f"the series FACTS device {name!r}", record.number("PDES", 0.0), record.number("QDES", 0.0))
        return
    regulation = {"regulated_bus": grid.regulated(bus, record.whole("FCREG", 0)), "q_share": share_of(record)}
    grid.add_converter(
        bus, "statcom", name=name, vm_set=record.number("VSET", 1.0), q_min=-most, q_max=most, **regulation
    )


def share_of(record: Record) -> float:
    """Return RMPCT, a regulator's share of the reactive power. Some programs write 0 where they mean the default."""
    share = record.number("RMPCT", 100.0)
    return share if share > 0 else 100.0
