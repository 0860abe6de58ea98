"""Turns what a table states into whole operating points, and says which rules filled in the rest."""

from collections.abc import Sequence

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.errors import listing
from ..network.case import Case
from ..network.names import names_of
from ..network.points import OperatingPoints
from ..network.total import total_load
from .generation import Generation
from .loads import fixed_load_mw, varying_load_mw
from .series import TimeSeries, row_blocks
from .stated import Setting, StatedHours, unstressed


def series_of(hours: StatedHours, case: Case, load_scale: float, outages: Sequence[int]) -> TimeSeries:
    """Return the hours as points of the case, which bears the stress of `load_scale` and of the `outages`."""
    plain = unstressed(case, load_scale)
    intervals = hours.intervals
    notes = list(hours.notes)
    load_mw = np.concatenate([total_load(case, hours.loads_at(rows)[0]) for rows in row_blocks(case, len(intervals))])
    settings = dict(hours.settings)
    if "vg" in settings:
        settings["vg"] = _for_whole_plants(settings["vg"], case, notes)
    if "in_service" in settings:
        settings["in_service"] = _without_outages(settings["in_service"], case, outages, notes)
    generation = None
    if settings.keys() & {"pg_mw", "gen_in_service"}:
        generation = Generation(plain, hours, load_mw)
        notes += generation.checked_notes()
    levels = (load_mw - fixed_load_mw(plain)) / varying_load_mw(plain, hours.source)
    own = OperatingPoints.of(case).columns()
    loads_at = hours.loads_at

    def stressed(load: Floats, fixed: Floats) -> Floats:
        return load if load_scale == 1 else (load - fixed) * load_scale + fixed

    def points_at(rows: Ints) -> OperatingPoints:
        rows = np.atleast_1d(rows)
        pd_mw, qd_mvar = loads_at(rows)
        fields = {name: setting.laid_over(own[name][0], rows) for name, setting in settings.items()}
        fields["pd_mw"] = stressed(pd_mw, case.buses.pd_fixed_mw)
        fields["qd_mvar"] = stressed(qd_mvar, case.buses.qd_fixed_mvar)
        if generation:
            fields["pg_mw"], fields["gen_in_service"] = generation.at(rows)
        else:
            fields["pg_mw"] = case.scaled_generation(levels[rows, None])
        return OperatingPoints.of(case, **fields)

    stated = {name: setting.positions for name, setting in settings.items()}
    given = hours.given_loads | set(settings)
    return TimeSeries.during(intervals, points_at, notes, given, stated)


def _for_whole_plants(set_points: Setting, case: Case, notes: list[str]) -> Setting:
    """Return the set points with those of the plants' other units, since a plant holds one voltage."""
    gen = case.generators
    leading = {
        int(case.gen_index[unit]): column
        for column, unit in sorted(enumerate(set_points.positions), key=lambda pair: pair[1])
        if gen.qg_max[unit] > gen.qg_min[unit]
    }
    others = np.setdiff1d(np.flatnonzero(np.isin(case.gen_index, list(leading))), set_points.positions)
    values = set_points.values[:, [leading[bus] for bus in case.gen_index[others].tolist()]]
    if (changed := others[(values != gen.vg[others]).any(axis=0)]).size:
        units = listing(map(names_of(case).generator_label, changed), 3)
        notes.append(f"a unit without a set point takes that of another unit at its bus: {units}.")
    return set_points.joined(Setting(others, values))


def _without_outages(statuses: Setting, case: Case, outages: Sequence[int], notes: list[str]) -> Setting:
    """Return the branches' statuses with the 1-based `outages` out in every interval."""
    is_out = np.isin(statuses.positions + 1, outages)
    if (overruled := statuses.positions[is_out & statuses.values.any(axis=0)]).size:
        branches = listing(map(names_of(case).branch_label, overruled), 3)
        notes.append(f"stress.outages keeps {branches} out, also where the table has it in service.")
    return statuses._replace(values=statuses.values & ~is_out)
