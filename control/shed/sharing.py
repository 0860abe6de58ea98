"""Balances generation after shedding: the slack does so up to its limits, and the other units share the rest."""

import numpy as np

from ...common.arrays import Floats
from ...grid import OperatingPoints, Solver
from ...grid.limits.solved_points import SolvedPoints
from ...grid.network.plants import balancing_units
from ...grid.network.topology import islands, running_units
from ..formulation.active_power import headrooms

_LOSS_GUESS = 0.03  # of the load, for a point that has no solution yet
_SETTLED_PU = 1e-8
_MOST_ROUNDS = 25


def with_shared_imbalance(solver: Solver, points: OperatingPoints, is_guess: bool = False) -> OperatingPoints:
    """Move the other units' outputs, each by its headroom, until every slack is within its limits.

    With `is_guess`, the search for that starts from the points' own outputs.
    """
    case = solver.case
    gen = case.generators
    slacks = balancing_units(case)
    up, down = np.array([headrooms(case, gen.pg_mw, unit, is_distributed=False) for unit in slacks]).transpose(1, 0, 2)
    most, least = up.sum(axis=1), -down.sum(axis=1)
    up /= np.maximum(most, 1e-300)[:, None]
    down /= np.maximum(-least, 1e-300)[:, None]
    inside = np.minimum(3 * _SETTLED_PU * case.base_mva, (gen.pg_max - gen.pg_min)[slacks] / 2)

    def beyond_limits(wanted_mw: Floats) -> Floats:
        own = wanted_mw.clip(gen.pg_min[slacks] + inside, gen.pg_max[slacks] - inside)
        return (wanted_mw - own).clip(least, most)

    def outputs(shared_mw: Floats) -> Floats:
        return gen.pg_mw + shared_mw.clip(min=0) @ up + shared_mw.clip(max=0) @ down

    island = islands(case, case.branches.in_service)
    is_served = island[:, None] == island[case.gen_index[slacks]]  # (buses, slacks)
    others_mw = np.where(np.isin(np.arange(len(gen)), slacks), 0.0, gen.pg_mw * running_units(case))
    given_mw = others_mw @ is_served[case.gen_index]
    given_mw += (case.converters.p_mw * case.converters.in_service) @ is_served[case.converter_index]
    shared_mw = beyond_limits((1 + _LOSS_GUESS) * points.expanded()["pd_mw"] @ is_served - given_mw)
    if is_guess:
        shared_mw = (points.expanded()["pg_mw"] - gen.pg_mw) @ (up + down > 0).T
    rows = np.arange(len(points))
    for _ in range(_MOST_ROUNDS):
        flow = solver.power_flow(points[rows].replace(pg_mw=outputs(shared_mw[rows])))
        slack_mw = SolvedPoints(flow, solver.physics).unit_mva.real[:, slacks]
        change = np.nan_to_num(beyond_limits(slack_mw + shared_mw[rows]) - shared_mw[rows])
        shared_mw[rows] += change
        rows = rows[np.abs(change).max(axis=1) > _SETTLED_PU * case.base_mva]
        if not rows.size:
            break
    return points.replace(pg_mw=outputs(shared_mw))
