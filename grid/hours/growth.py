"""Grows operating points to a load factor, along the way that their margins follow."""

import numpy as np

from ...common.arrays import Floats
from ..network.case import Case
from ..network.physics import Physics
from ..network.points import OperatingPoints
from ..network.topology import generator_slacks
from ..network.total import total_load


def grown_points(case: Case, physics: Physics, points: OperatingPoints, load_factor: float | Floats) -> OperatingPoints:
    """Grow the points to one load factor, or to one each. `case` is as the physics model it."""
    growth = np.reshape(load_factor, (-1, 1)) - 1
    buses = case.buses
    gen = case.generators
    growing = []
    has_fixed_part = (buses.pd_fixed_mw != 0) | (buses.qd_fixed_mvar != 0)
    for load, own, fixed in (
        (points.pd_mw, buses.pd_mw, buses.pd_fixed_mw),
        (points.qd_mvar, buses.qd_mvar, buses.qd_fixed_mvar),
    ):
        sign = np.sign(own - fixed)
        beyond_fixed = sign * np.maximum(sign * (load - fixed), 0.0)
        growing.append(np.where(has_fixed_part, beyond_fixed, load) * physics.growing_buses(case))
    growing_mw = total_load(case, growing[0])
    total_mw = total_load(case, points.pd_mw)
    share = np.divide(growing_mw, total_mw, out=np.ones_like(total_mw), where=growing_mw != total_mw)
    rate = points.pg_mw * share[:, None] * ~gen.is_fixed * (physics.growth == "follow")
    pg_mw = points.pg_mw + growth * rate
    if physics.p_limits:
        is_capped = (rate > 0) & (~generator_slacks(case)[case.gen_index] | (physics.slack == "distributed"))
        pg_mw = np.where(is_capped, np.minimum(pg_mw, np.maximum(gen.pg_max, points.pg_mw)), pg_mw)
    pd_mw = points.pd_mw + growth * growing[0]
    return points.replace(pd_mw=pd_mw, qd_mvar=points.qd_mvar + growth * growing[1], pg_mw=pg_mw)
