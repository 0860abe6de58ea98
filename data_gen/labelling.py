"""Solves sampled points, and draws again for those that have no margin."""

import time
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ..common.arrays import Bools, Floats, Ints
from ..grid import InputError, LimitKind, MarginGradient, Margins, Solver
from ..grid.outages.contingencies import ContingencyList
from ..grid.outages.post_contingency import joined_gradient
from ..grid.outages.sweep import worst_contingencies
from .sampling.sampler import Sampler
from .sampling.splits import split_of
from .storage.rows import Labels, state_table, with_gradient, with_limit_gradient

_MOST_ATTEMPTS = 400
_ALL_LABELS = Labels()


@dataclass(frozen=True)
class Labelled:
    """Holds the solved rows, and counts the draws that were rejected on the way."""

    table: pa.Table
    rejected: int
    seconds: float  # in the solver


def label(
    sampler: Sampler,
    solver: Solver,
    samples: Ints,
    n1: bool = False,
    outages: ContingencyList | None = None,
    labels: Labels = _ALL_LABELS,
) -> Labelled:
    """Return one row for each sample number, in rising order. With `n1`, it has an `n1_margin` over any `outages`."""
    gradients = labels.gradients
    samples = np.sort(samples)
    parts = []
    rejected = 0
    seconds = 0.0
    for attempt in range(_MOST_ATTEMPTS):
        points, steps = sampler.draw(samples, attempt, solver)
        started = time.perf_counter()
        margins = solver.margins(points, gradient=gradients)
        if (margins.limit_kind == LimitKind.UNBOUNDED).any():
            raise InputError(
                f"{solver.case.name}: nothing limits the load's growth, so there is no margin to learn. "
                "Check that there is load away from the slack, and the physics settings."
            )
        kept = margins.flow.solved & margins.found
        if labels.margins_below_1:
            kept |= margins.found & (margins.margin > 0) & (margins.margin < 1)
        scenarios = sampler.scenario(samples)
        scalars = {"sample": samples, "scenario": scenarios, "split": split_of(scenarios), "interval": steps}
        derivatives = {"margin": margins.gradient}
        if n1:
            scalars["n1_margin"], derivatives["n1_margin"] = _n1_margins(solver, margins, kept, gradients, outages)
            # A draw gets no label if a contingency's margin was not found, or if one leaves no load supplied.
            kept &= np.isfinite(scalars["n1_margin"]) & (scalars["n1_margin"] > 0)
        seconds += time.perf_counter() - started
        table = state_table(margins, **scalars)
        for name, gradient in derivatives.items():
            table = with_gradient(table, name, gradient) if gradient else table
            if gradient and labels.limit_gradients:
                table = with_limit_gradient(table, name, gradient, solver.case)
        for name, values in sampler.origins(samples, attempt).items():
            table = table.append_column(name, pa.array(values))
        parts.append(table if kept.all() else table.filter(kept))
        samples = samples[~kept]
        rejected += len(samples)
        if not len(samples):
            table = pa.concat_tables(parts).sort_by("sample").combine_chunks() if rejected else parts[0]
            return Labelled(table, rejected, seconds)
    raise InputError(
        f"{solver.case.name}: sample {samples[0]} had no margin in {_MOST_ATTEMPTS} draws. "
        "Check the case with analyze, or lower grid.peak_load, data.control_range or data.commitment_rate."
    )


def _n1_margins(
    solver: Solver, intact: Margins, is_wanted: Bools, gradients: bool, outages: ContingencyList | None
) -> tuple[Floats, MarginGradient | None]:
    """Return each point's N-1 margin, and its gradient under the worst contingency. A point not wanted has NaN."""
    wanted = np.flatnonzero(is_wanted)
    margin = np.full(len(is_wanted), np.nan)
    parts = []
    if wanted.size:
        points = intact.flow.points[wanted]
        worst = worst_contingencies(solver, points, outages, gradient=gradients, intact_margin=intact.margin[wanted])
        margin[wanted] = worst.margin
        parts = [(wanted, worst.gradient)] if worst.gradient else []
    return margin, joined_gradient(solver.case, len(margin), parts) if gradients else None
