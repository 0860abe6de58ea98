"""Defines what a surrogate predicts, and finds the exact values that it is held against."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa

from ....common.arrays import Floats
from ....common.errors import listing
from ....data_gen.storage.rows import matrix_of, points_of
from ....grid import InputError, Margins, Solver
from ....grid.analyses.indices import fvsi, signed_fvsi
from ....grid.outages.contingencies import ContingencyList
from ....grid.outages.sweep import worst_contingencies
from ...arrays import Array, namespace_of

TargetName = Literal["margin", "n1_margin", "fvsi"]


@dataclass(frozen=True)
class Target:
    """Says what is predicted: the margin, the worst N-1 margin, or the FVSI of some lines."""

    name: TargetName
    lines: tuple[int, ...] = ()  # of an FVSI, by 1-based row
    is_signed: bool = False  # an FVSI is learned at both ends of its line, where it is smooth, and clipped afterwards
    outages: ContingencyList | None = None  # of an N-1 margin, in the place of the single branches

    @classmethod
    def of(cls, name: TargetName, lines: Sequence[int], highest_fvsi: Floats) -> "Target":
        """Return the target of this name. With no lines given, an FVSI is that of every branch that has one."""
        if name != "fvsi":
            if lines:
                raise InputError("train.lines chooses branches for target=fvsi. Set that, or leave it out.")
            return cls(name)
        known = (np.flatnonzero(np.isfinite(highest_fvsi)) + 1).tolist()
        if unknown := sorted(set(lines) - set(known)):
            raise InputError(
                f"train.lines: branch {listing(unknown)} has no FVSI. Give rows from 1 to {len(highest_fvsi)} that are "
                "in service and have a positive reactance."
            )
        return cls(name, tuple(dict.fromkeys(lines or known)))

    @property
    def is_margin(self) -> bool:
        """Tell whether it is either kind of margin."""
        return self.name != "fvsi"

    @property
    def outputs(self) -> list[str]:
        """Return the names of the model's predictions."""
        return ["margin"] if self.is_margin else [f"fvsi_branch{line}" for line in self.lines]

    @property
    def bounds(self) -> list[str]:
        """Return the names of their bounds. The safe side of a margin is below it, and that of an index above."""
        return ["margin_lower"] if self.is_margin else [f"{name}_upper" for name in self.outputs]

    def in_table(self, table: pa.Table, solver: Solver | None) -> Floats:
        """Return a column per output. The solver is needed for N-1 margins that the rows were not labelled with.

        A row without a power flow has a margin, but its indices are NaN.
        """
        if not self.is_margin:
            is_solved = np.isfinite(table["loss_mw"].to_numpy())
            return np.where(is_solved[:, None], self._of_lines(matrix_of(table, "fvsi")), np.nan)
        if self.name in table.column_names:
            return table[self.name].to_numpy()[:, None]
        assert solver is not None
        points = points_of(solver.case, table)
        intact = table["margin"].to_numpy() if "margin" in table.column_names else None
        return worst_contingencies(solver, points, self.outages, intact_margin=intact).margin[:, None]

    def learned_in(self, table: pa.Table, exact: Floats, solver: Solver | None) -> Floats:
        """Return what the network learns: the `exact` values, or the signed ones at the to and then the from ends."""
        if not self.is_signed:
            return exact
        assert solver is not None
        flow = solver.power_flow(points_of(solver.case, table))
        signed = np.hstack([self._of_lines(signed_fvsi(flow, to_receives)) for to_receives in (True, False)])
        return np.where(flow.solved[:, None], signed, np.nan)

    def from_learned(self, learned: Array) -> Array:
        """Return the target (rows, outputs) from what the network learns, which undoes `learned_in`."""
        if self.is_margin:
            return learned
        if self.is_signed:  # at most one end of a line has a positive index
            count = len(self.lines)
            learned = namespace_of(learned).maximum(learned[:, :count], learned[:, count:])
        return learned.clip(min=0)

    def exact(self, margins: Margins, solver: Solver) -> Floats:
        """Return the true values for these solved points, of shape (points, outputs)."""
        if not self.is_margin:
            return np.where(margins.flow.solved[:, None], self._of_lines(fvsi(margins.flow)), np.nan)
        if self.name == "margin":
            return margins.margin[:, None]
        worst = worst_contingencies(solver, margins.flow.points, self.outages, intact_margin=margins.margin)
        return worst.margin[:, None]

    def _of_lines(self, indices: Floats) -> Floats:
        """Return the chosen lines' indices. A branch that is out carries nothing, so it gets 0."""
        return np.nan_to_num(indices[:, np.array(self.lines) - 1])
