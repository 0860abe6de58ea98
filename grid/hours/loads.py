"""Shares out the loads of a table among the buses: a total, areas, zones and single buses, in any nesting."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.errors import InputError
from ...common.tables.table import UserTable
from ..network.case import Case
from ..network.total import case_load_mw, served_buses, total_load
from .headings import Column, element_label
from .series import row_blocks
from .stated import LoadsAt, Setting

_AGREEMENT = 0.01  # between a total and the sum of all its parts
_ORDER = ("zone", "area", "total")


@dataclass(frozen=True, eq=False)
class StatedLoads:
    """Holds a table's MW or MVAr. A region has what its column leaves for the buses that no smaller column gives."""

    buses: Setting
    regions: list[Column]
    region_of_bus: Ints  # len(regions) for a bus that has its own column, or is in no region
    remainders: Floats  # (intervals, regions)

    def scaled(self, factor: float) -> "StatedLoads":
        """Return these loads times a factor."""
        buses = self.buses._replace(values=self.buses.values * factor)
        return replace(self, buses=buses, remainders=self.remainders * factor)

    def total(self, case: Case) -> Floats:
        """Return each interval's sum of all that the table gives."""
        return self.remainders.sum(axis=1) + self.buses.values @ served_buses(case)[self.buses.positions]

    def left_out(self) -> Ints:
        """Return the positions of the buses that no column covers."""
        return np.setdiff1d(np.flatnonzero(self.region_of_bus == len(self.regions)), self.buses.positions)

    def region_sums(self, case: Case, by_bus: Floats) -> Floats:
        """Return the sums of `by_bus`, of shape (..., buses), over each region's remaining buses."""
        in_region = np.where(served_buses(case), self.region_of_bus, -1)
        sums = [by_bus[..., in_region == region].sum(axis=-1) for region in range(len(self.regions))]
        return np.stack(sums, axis=-1) if sums else by_bus[..., :0]

    def factors(self, case: Case, rows: Ints, varying: Floats, fixed: Floats) -> Floats:
        """Return by what each bus's `varying` load is multiplied to meet its region's, of shape (rows, buses)."""
        wanted = self.remainders[rows] - self.region_sums(case, fixed)
        present = self.region_sums(case, varying)
        by_region = np.divide(wanted, present, out=np.ones_like(wanted), where=present != 0)
        return np.column_stack([by_region, np.ones(len(rows))])[:, self.region_of_bus]


def stated_loads(table: UserTable, case: Case, columns: list[Column], rows: Ints | slice = slice(None)) -> StatedLoads:
    """Read these `columns`, which are all of MW or all of MVAr, at these `rows` of the table."""
    served = served_buses(case)
    at_buses = [column for column in columns if column.kind == "bus"]
    count = len(np.arange(len(table))[rows])
    buses = Setting(np.array([column.positions[0] for column in at_buses], int), np.empty((count, len(at_buses))))
    for k, column in enumerate(at_buses):
        buses.values[:, k] = table.numbers(column.key)[rows]
    regions = [column for column in columns if column.kind != "bus"]
    regions.sort(key=lambda column: (len(column.positions), _ORDER.index(column.kind)))
    region_of_bus = np.full(len(case.buses), len(regions))
    remainders = np.empty((count, len(regions)))
    for k, column in enumerate(regions):
        is_inside = np.isin(np.arange(len(case.buses)), column.positions)
        inner = [j for j in range(k) if is_inside[regions[j].positions].any()]
        for j in inner:
            if not is_inside[regions[j].positions].all():
                raise InputError(
                    f"{table.source}: the columns '{table.heading(regions[j].key)}' and '{table.heading(column.key)}' "
                    "share some buses, but neither holds the other. Give the load by areas or by zones."
                )
        values = table.numbers(column.key)[rows]
        if column.key == "load_scale":
            values = fixed_load_mw(case) + values * varying_load_mw(case, table.source)
        parts = remainders[:, inner].sum(axis=1) + buses.values @ (is_inside & served)[buses.positions]
        remainders[:, k] = values - parts
        is_inside[buses.positions] = False
        is_remaining = is_inside & (region_of_bus == len(regions))
        region_of_bus[is_remaining] = k
        if not getattr(case.buses, column.field)[is_remaining & served].any():
            _require_agreement(table, case, column, np.arange(len(table))[rows], values, parts)
            remainders[:, k] = 0.0
    return StatedLoads(buses, regions, region_of_bus, remainders)


def fixed_load_mw(case: Case) -> float:
    """Return the part of the case's load that does not grow."""
    return float(total_load(case, case.buses.pd_fixed_mw))


def varying_load_mw(case: Case, source: str) -> float:
    """Return the rest of the case's load, which must be above 0 for a table to scale it."""
    varying_mw = case_load_mw(case) - fixed_load_mw(case)
    if not varying_mw > 0:
        raise InputError(
            f"{source}: {case.name} has no net load for generation to follow. Give the case its usual load."
        )
    return varying_mw


def active_loads(table: UserTable, case: Case, mw: StatedLoads) -> LoadsAt:
    """Return the buses' loads for these MW. Each bus keeps its share of its region, and its power factor."""
    buses = case.buses
    varying = buses.pd_mw - buses.pd_fixed_mw
    present = mw.region_sums(case, varying)
    wanted = mw.remainders - mw.region_sums(case, buses.pd_fixed_mw)
    for k, column in enumerate(mw.regions):
        is_wrong = wanted[:, k] * present[k] < 0 if present[k] else np.abs(wanted[:, k]) > 1e-6
        if is_wrong.any() and (column.kind != "total" or len(mw.regions) + len(mw.buses.positions) > 1):
            row = int(is_wrong.argmax())
            raise InputError(
                f"{table.place(row, column.key)}: this leaves {wanted[row, k]:,.1f} MW for the load that is not fixed "
                f"and has no column of its own, which is {present[k]:,.1f} MW in {case.name}. Correct it, or give "
                "each bus's load."
            )

    def loads_at(rows: Ints) -> tuple[Floats, Floats]:
        pd_mw, qd_mvar = case.scaled_loads(mw.factors(case, rows, varying, buses.pd_fixed_mw))
        listed, values = mw.buses.positions, mw.buses.values[rows]
        own_mw = buses.pd_mw[listed]
        pd_mw[:, listed] = values
        qd_mvar[:, listed] *= np.divide(values, own_mw, out=np.ones_like(values), where=own_mw != 0)
        return pd_mw, qd_mvar

    return loads_at


def with_reactive_loads(loads_at: LoadsAt, case: Case, mvar: StatedLoads, place: Callable[[str], str]) -> LoadsAt:
    """Return the loads with these MVAr. Within a region, each bus keeps the share that its power factor gave it.

    `place` names a column for a message.
    """
    fixed = case.buses.qd_fixed_mvar
    for rows in row_blocks(case, len(mvar.remainders) if mvar.regions else 0):
        varying = loads_at(rows)[1] - fixed
        wanted = mvar.remainders[rows] - mvar.region_sums(case, fixed)
        # Shares of a sum whose terms nearly cancel would be many times the sum.
        cancels = np.abs(mvar.region_sums(case, varying)) <= _AGREEMENT * mvar.region_sums(case, np.abs(varying))
        if (is_wrong := (cancels & (np.abs(wanted) > 1e-6)).any(axis=0)).any():
            raise InputError(
                f"{place(mvar.regions[is_wrong.argmax()].key)}: {case.name} has no net reactive load to share it by. "
                "Use qd_mvar_bus<N>."
            )

    def with_mvar(rows: Ints) -> tuple[Floats, Floats]:
        pd_mw, qd_mvar = loads_at(rows)
        qd_mvar = (qd_mvar - fixed) * mvar.factors(case, rows, qd_mvar - fixed, fixed) + fixed
        qd_mvar[:, mvar.buses.positions] = mvar.buses.values[rows]
        return pd_mw, qd_mvar

    return with_mvar


def _require_agreement(table: UserTable, case: Case, column: Column, rows: Ints, values: Floats, parts: Floats) -> None:
    """Refuse a region's load that differs from the sum of its parts, when no bus is left to take the difference."""
    is_wrong = np.abs(values - parts) > _AGREEMENT * np.abs(values) + 1e-6
    if not is_wrong.any():
        return
    row = int(is_wrong.argmax())
    unit = "MW" if column.field == "pd_mw" else "MVAr"
    region = case.name if column.kind == "total" else element_label(case, column.kind, column.positions[0])
    raise InputError(
        f"{table.place(int(rows[row]), column.key)}: it gives {values[row]:,.1f} {unit}, but the other columns give "
        f"{parts[row]:,.1f} {unit} in {region}, which has no other load to take the difference. Correct or remove it."
    )
