"""Turns an export's MW into multiples of the case's load, area by area."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.errors import InputError, listing
from ..network.case import Case
from ..network.total import served_buses
from .choices import ProfileChoices
from .export import Export, zone_position


class Levels(NamedTuple):
    """Holds multiples of the load that is not fixed. The last column is for the areas that no zone is mapped to."""

    by_area: Floats  # (times, mapped areas + 1)
    column_of_bus: Ints
    total: Floats  # (times,)


def export_levels(export: Export, case: Case, choices: ProfileChoices, load_scale: float = 1.0) -> Levels:
    """Turn an export's MW into load levels.

    With a `peak`, every area has that multiple of its load when the table's total is greatest.
    `load_scale` is the stress that the case's loads already bear; it applies to the table's MW too.
    """
    buses = case.buses
    areas = sorted({area for _, area in choices.areas})
    if unknown := sorted(set(areas) - set(buses.area.tolist())):
        raise InputError(
            f"profile.areas: {case.name} has no area {listing(unknown)}. Choose from {listing(np.unique(buses.area))}."
        )
    column = np.where(np.isin(buses.area, areas), np.searchsorted(areas, buses.area), len(areas))
    fixed, varying = (
        np.bincount(column, load * served_buses(case), len(areas) + 1)
        for load in (buses.pd_fixed_mw, (buses.pd_mw - buses.pd_fixed_mw) / load_scale)
    )
    mapped = slice(len(areas) or 1)
    if not (varying[mapped] > 0).all():
        where = f"area {areas[int(varying[mapped].argmin())]} of " if areas else ""
        raise InputError(f"{export.source}: {where}{case.name} has no net load to scale. Give the case its usual load.")

    shares = np.zeros((len(export.zones), len(areas))) if areas else np.ones((len(export.zones), 1))
    for zone, area in choices.areas:
        shares[zone_position(zone, export.zones, export.source), areas.index(area)] = varying[areas.index(area)]
    shares /= shares.sum(axis=1, keepdims=True).clip(min=1e-300)
    mw = export.mw @ shares
    if choices.peak is not None:
        if not (export.peak_mw @ shares > 0).all():
            raise InputError(f"{export.source}: a load is not above 0 at the peak, so it cannot be scaled. Correct it.")
        mw *= choices.peak * (fixed + varying)[mapped] / (export.peak_mw @ shares)
    levels = (mw - fixed[mapped]) / varying[mapped]
    total = levels @ varying[mapped] / varying[mapped].sum()
    return Levels(np.column_stack([levels, total]) if areas else levels, column, total)
