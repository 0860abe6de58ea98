"""Reads transformers up to RAW version 27: a branch with a ratio, and perhaps a record of how that is adjusted."""

from ..builder import Builder, Winding
from ..records import Record
from .layouts import Corrections, Sections
from .transformers import CONTROLS_FLOW, band_of, correction

_HIGHEST_RATIO = 2.0  # limits beyond it are angles, or flows


def adjustments_of(sections: Sections) -> dict[tuple[int, int, str], Record]:
    """Return the adjustment records, by the two buses and the circuit of their transformers."""
    return {identity(record): record for (record,) in sections.of("transformer adjustment")}


def identity(record: Record) -> tuple[int, int, str]:
    """Return a branch's two buses and its circuit. A minus sign only marks the metered end."""
    return abs(record.whole("I")), abs(record.whole("J")), record.text("CKT") or "1"


def tapped_end(
    grid: Builder, branch: Record, adjustment: Record | None, corrections: Corrections
) -> tuple[Winding, complex]:
    """Return the winding at bus I, and the factor on the branch's impedance."""
    bus, other, _ = identity(branch)
    winding = Winding(bus, branch.number("RATIO", 0.0) or 1.0, branch.number("ANGLE", 0.0))
    if adjustment is None:
        return winding, 1.0
    factor = correction(grid, adjustment, winding, corrections)
    lowest = adjustment.number("RMI", 0.51)
    highest = adjustment.number("RMA", 1.5)
    is_automatic = adjustment.whole("CNTRL", 1) != 0
    moves_ratio = 0 < lowest <= highest <= _HIGHEST_RATIO and not winding.shift_deg
    holds_voltage = (
        moves_ratio and 0 <= adjustment.number("VMI", 0.9) <= adjustment.number("VMA", 1.1) <= _HIGHEST_RATIO
    )
    if is_automatic and not holds_voltage:
        grid.note(CONTROLS_FLOW, bus)
    steps = round((highest - lowest) / max(adjustment.number("STEP", 0.0) or 0.00625, 1e-4))
    if moves_ratio and steps:
        band = band_of(grid, adjustment, bus, (bus, other)) if is_automatic and holds_voltage else None
        winding = winding._replace(positions=steps + 1, lowest=lowest, highest=highest, band=band)
    return winding, factor
