"""Commits and loads units in merit order, for hours whose table gives only the loads."""

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.errors import InputError, listing
from ..network.case import Case
from ..network.plants import flexible_units
from ..network.points import OperatingPoints
from ..network.tables import WEATHER_FUELS, BusType
from ..network.topology import energised_buses, islands


class MeritOrder:
    """Commits units by a case's priority list. Each area keeps its generation in the points, so the transfers stay.

    The `stated` units keep their outputs.
    """

    def __init__(self, case: Case, stated: Ints) -> None:
        gen = case.generators
        is_live = energised_buses(case, case.branches.in_service)
        takes_part = flexible_units(case) & is_live[case.gen_index] & (gen.pg_max > 0) & (gen.pg_min >= 0)
        self._follows_weather = np.isin(gen.fuel, WEATHER_FUELS)
        takes_part &= ~self._follows_weather
        takes_part[stated] = self._follows_weather[stated] = False
        units = np.flatnonzero(takes_part)
        _require_costs(case, units)
        average_cost = [float(gen.cost[unit](gen.pg_max[unit])) / gen.pg_max[unit] for unit in units]
        self._must_run = gen.in_service & (case.buses.type[case.gen_index] == BusType.SLACK)
        # Ties go by size and bus number, so that the order of the file's rows does not matter.
        keys = (gen.bus[units], -gen.pg_max[units], average_cost, ~gen.in_service[units], ~self._must_run[units])
        self.units: Ints = units[np.lexsort(keys)]
        self._case = case
        places = np.column_stack([islands(case, case.branches.in_service), case.buses.area])
        self._region = np.unique(places, axis=0, return_inverse=True)[1].ravel()

    def applied(self, points: OperatingPoints, reserve: float) -> OperatingPoints:
        """Return the points with these units' statuses and outputs. `reserve` is a share of each area's load."""
        case = self._case
        gen = case.generators
        columns = points.expanded()
        pg_mw = np.array(columns["pg_mw"])
        is_on = np.array(columns["gen_in_service"])
        of_unit = self._region[case.gen_index]
        scheduled_mw = pg_mw * is_on
        for region in np.unique(of_unit[self.units]):
            units = self.units[of_unit[self.units] == region]
            # Scaled with the load, a wind farm may have more than it can give. The committed units make that up.
            farms = np.flatnonzero(self._follows_weather & (of_unit == region))
            excess_mw = (scheduled_mw[:, farms] - np.maximum(gen.pg_max, gen.pg_mw)[farms]).clip(min=0)
            pg_mw[:, farms] -= excess_mw
            needed_mw = scheduled_mw[:, units].sum(axis=1) + excess_mw.sum(axis=1)
            reserve_mw = reserve * (columns["pd_mw"] @ (self._region == region)).clip(min=1e-9)
            capacity_before = np.cumsum(gen.pg_max[units]) - gen.pg_max[units]
            runs = self._must_run[units] | (capacity_before < (needed_mw + reserve_mw)[:, None])
            runs[:, 0] = True  # some unit must hold the area's voltage
            is_on[:, units] = runs
            pg_mw[:, units] = _equally_loaded(runs * gen.pg_min[units], runs * gen.pg_max[units], needed_mw)
        return points.replace(pg_mw=pg_mw, gen_in_service=is_on)


def _equally_loaded(least_mw: Floats, most_mw: Floats, needed_mw: Floats) -> Floats:
    """Return outputs (points, units) that sum to `needed_mw`. Where the limits forbid that, all pass theirs alike."""
    least, most = least_mw.sum(axis=1), most_mw.sum(axis=1)
    through = ((needed_mw - least) / (most - least)).clip(0, 1)
    outputs = least_mw + through[:, None] * (most_mw - least_mw)
    total = outputs.sum(axis=1)
    return outputs * np.divide(needed_mw.clip(min=0), total, out=np.ones(len(total)), where=total > 0)[:, None]


def _require_costs(case: Case, units: Ints) -> None:
    gen = case.generators
    if not units.size:
        raise InputError(
            f"profile.merit_order: {case.name} has no unit left to commit: each is fixed, has no range, or has its "
            "output in the table. Leave the key out."
        )
    lacking = [unit + 1 for unit in units if gen.cost[unit] is None or not np.isfinite(gen.pg_max[unit])]
    if lacking:
        raise InputError(
            f"profile.merit_order: generator {listing(lacking)} of {case.name} has no cost or no finite Pmax. Give "
            "them in the case, or give the units' outputs in profile.generation."
        )
