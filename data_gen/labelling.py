"""Solves sampled points, and draws again for those that have no margin."""

import time
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ..common.arrays import Bools, Floats, Ints
from ..grid import InputError, LimitKind, MarginGradient, OperatingPoints, Solver
from ..grid.outages.events import OutageList
from ..grid.outages.worst import worst_outages
from .sampling.sampler import Sampler
from .sampling.splits import split_of
from .storage.dataset import FORMAT_VERSION
from .storage.rows import state_table, with_gradient, with_limit_gradient

_MOST_ATTEMPTS = 400


@dataclass(frozen=True)
class Labelled:
    """Solved rows, and how many draws were rejected on the way."""

    table: pa.Table
    rejected: int
    seconds: float  # in the solver


def label(
    sampler: Sampler,
    solver: Solver,
    samples: Ints,
    n1: bool = False,
    outages: OutageList | None = None,
    format_version: int = FORMAT_VERSION,
) -> Labelled:
    """Return one row for each sample number, in rising order. With `n1`, it has an `n1_margin` over any `outages`.

    A row whose margin is below 1 has no power flow, and is kept from format 3. Format 1 has no gradients.
    """
    gradients = format_version > 1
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
        if format_version > 2:
            kept |= margins.found & (margins.margin > 0) & (margins.margin < 1)
        scenarios = sampler.scenario(samples)
        scalars = {"sample": samples, "scenario": scenarios, "split": split_of(scenarios), "interval": steps}
        derivatives = {"margin": margins.gradient}
        if n1:
            scalars["n1_margin"], derivatives["n1_margin"] = _worst_outages(solver, points, kept, gradients, outages)
            kept &= np.isfinite(scalars["n1_margin"]) & (scalars["n1_margin"] > 0)
        seconds += time.perf_counter() - started
        table = state_table(margins, **scalars)
        for name, gradient in derivatives.items():
            table = with_gradient(table, name, gradient) if gradient else table
            if gradient and format_version > 2:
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


def _worst_outages(
    solver: Solver, points: OperatingPoints, is_wanted: Bools, gradients: bool, outages: OutageList | None
) -> tuple[Floats, MarginGradient | None]:
    """The N-1 margins of the wanted points, and the gradients under their worst outages. Other rows mean nothing."""
    wanted = np.flatnonzero(is_wanted) if is_wanted.any() else np.arange(1)
    worst = worst_outages(solver, points[wanted], outages, gradient=gradients)
    rows = np.searchsorted(wanted, np.arange(len(points))).clip(max=len(wanted) - 1)
    gradient = worst.gradient and MarginGradient(*(column[rows] for column in vars(worst.gradient).values()))
    return worst.margin[rows], gradient
