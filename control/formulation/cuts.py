"""Enforces the margin constraint by cutting planes: each exact margin and its gradient give one linear cut."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats
from ...grid.limits.solved_points import ActiveMargins
from .decisions import Decision
from .model import OpfModel

MARGIN_ROWS = "margin"  # the name of the cuts' block of rows
_NEAR = 0.05  # a margin less than this above the required one gets a cut, and the smallest always does
_MOST_CUTS = 40
_MOST_SHIFT = 1e-4  # a cut that lies further below the exact margin is dropped


class _Cut(NamedTuple):
    """Approximates the margin after one outage as slopes @ x + offset."""

    outage: int
    slopes: Floats  # the derivatives with respect to the model's decision columns
    offset: float


class MarginCuts:
    """Holds the cuts of one operating point. Where the margin is concave, no cut excludes a feasible decision."""

    def __init__(self) -> None:
        self._cuts: list[_Cut] = []

    def __len__(self) -> int:
        return len(self._cuts)

    def add_to(self, model: OpfModel, required: float) -> None:
        """Add slopes @ x + offset + t >= required for each cut, where t is one penalised slack variable.

        The cuts are always soft, since they may exclude every decision although some has margin enough.
        """
        program = model.program
        rows = program.rows(MARGIN_ROWS, required - np.array([cut.offset for cut in self._cuts]), np.inf)
        if self._cuts:
            program.add_linear(rows[:, None], model.decision_columns, np.array([cut.slopes for cut in self._cuts]))
            program.soften_together(MARGIN_ROWS, rows, sizes=-np.ones(len(rows)), price=1 / len(rows))

    def predicted(self, model: OpfModel, decision: Decision) -> float:
        """Return the least margin that the cuts give for a decision; infinite if there are none."""
        x = model.decision_values(decision)
        return min((float(cut.slopes @ x) + cut.offset for cut in self._cuts), default=np.inf)

    def update(self, model: OpfModel, decision: Decision, exact: ActiveMargins, required: float) -> bool:
        """Add the cuts at this decision, and tell whether there were any.

        An earlier cut that lies below the exact margin here is shifted up to it, or dropped if it is far below.
        """
        x = model.decision_values(decision)
        by_outage = dict(zip(exact.outages.tolist(), exact.margin.tolist(), strict=True))
        # A cut stays as it is if its outage has no exact margin here.
        shifts = np.nan_to_num([by_outage.get(cut.outage, -np.inf) - cut.slopes @ x - cut.offset for cut in self._cuts])
        pairs = zip(self._cuts, shifts.clip(min=0).tolist(), strict=True)
        self._cuts = [cut._replace(offset=cut.offset + shift) for cut, shift in pairs if shift < _MOST_SHIFT]
        slopes = _slopes(model, exact)
        is_near = exact.margin <= max(required + _NEAR, np.nan_to_num(exact.margin, nan=np.inf).min())
        near = np.flatnonzero(is_near & np.isfinite(slopes).all(axis=1))
        new = [_Cut(int(exact.outages[k]), slopes[k], exact.margin[k] - slopes[k] @ x) for k in near]
        tightest = sorted(self._cuts, key=lambda cut: cut.slopes @ x + cut.offset)
        self._cuts = [*tightest[: max(_MOST_CUTS - len(new), 0)], *new]
        return bool(new)


def _slopes(model: OpfModel, exact: ActiveMargins) -> Floats:
    """Return each margin's derivatives with respect to the decision columns, in the shape (margins, columns)."""
    case = model.case
    gradient = exact.gradient
    point = model.decisions.point
    base = case.base_mva
    by_settings = model.decisions.controls.slopes(gradient.tap, gradient.bs_mvar * base, gradient.vg)
    at = case.gen_index[model.mvar_units]
    # At the nose, an injection Q acts as a shunt B with Q = B V^2.
    by_mvar = np.nan_to_num(gradient.bs_mvar[:, at] / gradient.vm_at_collapse[:, at] ** 2) * base
    by_shedding = -(gradient.pd_mw * point.pd_mw + gradient.qd_mvar * point.qd_mvar)[:, model.shed_buses]
    return np.hstack([by_settings, gradient.pg_mw[:, model.moved_units] * base, by_mvar, by_shedding])
