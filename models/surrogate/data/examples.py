"""Reads a data set, a shard at a time, into a surrogate's inputs and targets."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy.special import ndtri

from ....common.arrays import Bools, Floats, Ints
from ....common.progress import Advance
from ....data_gen.sampling.draws import Stream, uniforms
from ....data_gen.storage.dataset import Dataset
from ....data_gen.storage.rows import DIFFERENTIABLE, POINT_COLUMNS, REACTIVE_LIMIT, gradient_column, matrix_of
from ....grid import Case, InputError, Solver
from ...training.blocks import Blocks
from .by_bus import BusInput, ByBus
from .features import (
    QUANTITIES,
    SOLVED_QUANTITIES,
    STATUSES,
    STEADY,
    Feature,
    Quantity,
    Ranges,
    Selector,
    chosen_features,
    fixed_entries,
)
from .per_load import PerLoad
from .targets import Target, TargetName

NEAR_COLLAPSE = 1.1  # a margin
_POWERS = ("pd_mw", "qd_mvar", "pg_mw", "pg_fixed_mw")
_HELD_OUT = ("validation", "calibration", "test")
_MOST_HELD_OUT_VALUES = 8_000_000
_FEWEST_HELD_OUT_ROWS = 2000  # of each split


class HeldOutRows(NamedTuple):
    """Holds the rows of a split that is not trained on."""

    inputs: Floats  # (rows, inputs)
    fed: Floats  # the same as the network is fed them
    targets: Floats  # (rows, outputs)
    learned: Floats  # the same as the network learns them
    near_collapse: Bools  # (rows,)
    scenarios: Ints  # (rows,)
    blocks: Ints  # (rows,): the block of time; a row that has none counts as a block with its scenario
    as_recorded: Bools  # (rows,): whether it is an hour of the history, unchanged


@dataclass(frozen=True, eq=False)
class Task:
    """Says what is to be learned, and from which inputs."""

    features: list[Feature]
    fixed: dict[Quantity, list[float | None]]
    target: Target
    noise: float
    seed: int
    why_no_gradients: str  # empty if they can be learned
    by_bus: ByBus | None = None  # where the units' statuses vary

    @property
    def fed_inputs(self) -> Sequence[Feature | BusInput]:
        """Return what the network is fed, in order."""
        return self.by_bus.fed if self.by_bus else self.features

    def fed(self, inputs: Floats) -> Floats:
        """Return what the network is fed, from `inputs` (rows, inputs)."""
        return self.by_bus(inputs) if self.by_bus else inputs

    def per_load(self) -> PerLoad | None:
        """Return what divides the inputs by the load's level, if loads are among them."""
        middle_mw = {one.name: (one.min + one.max) / 2 for one in self.features if one.column == "pd_mw"}
        steady = {one.name for one in self.features if not one.varies}
        middle = np.array([middle_mw.get(one.name, 0.0) for one in self.fed_inputs])
        is_power = np.array([one.column in _POWERS and one.name not in steady for one in self.fed_inputs])
        return PerLoad(np.sign(middle) / np.abs(middle).sum(), is_power) if middle.any() else None

    def measured(self, inputs: Floats, samples: Ints) -> Floats:
        """Return the inputs (rows, inputs) as meters would give them, each off by a normal share of its reading."""
        if not self.noise or not len(samples):
            return inputs
        metered = np.array([feature.column not in STATUSES and feature.varies for feature in self.features])
        return inputs * (1 + self.noise * metered * ndtri(uniforms(self.seed, (Stream.NOISE,), samples, len(metered))))


@dataclass(frozen=True, eq=False)
class Examples:
    """Holds a data set's four splits."""

    training: Blocks
    validation: HeldOutRows
    calibration: HeldOutRows
    test: HeldOutRows


def task_of(
    dataset: Dataset,
    inputs: str | Sequence[str],
    target: TargetName,
    lines: Sequence[int] = (),
    noise: float = 0.0,
    seed: int = 0,
    advance: Advance = lambda _: None,
    case: Case | None = None,
) -> Task:
    """Find the range of every entry over the training rows. Signed indices and sums by bus need the case."""
    columns = [*QUANTITIES, "fvsi"]
    splits = set()
    ranges: dict[str, Floats] = {}
    for table in dataset.tables(["split", *columns]):
        splits |= set(table["split"].unique().to_pylist())
        training = table["split"].to_numpy() == "train"
        for column in columns if training.any() else ():
            matrix = np.vstack([matrix_of(table, column)[training].astype(float), *ranges.get(column, [])])
            ranges[column] = np.array([np.fmin.reduce(matrix), np.fmax.reduce(matrix)])
        advance(len(table))
    if empty := [name for name in ("train", *_HELD_OUT) if name not in splits and name != "calibration"]:
        raise InputError(
            f"{dataset.folder}: its {dataset.manifest.samples} rows leave none for {' or '.join(empty)}. "
            "Generate more with data.samples."
        )
    features = chosen_features(inputs, ranges, dataset.manifest.grid.buses)
    if not any(feature.varies for feature in features):
        raise InputError(
            f"{dataset.folder}: no input varies between its training rows. Generate more, or change train.inputs."
        )
    fixed = fixed_entries(ranges, features)
    learned = replace(Target.of(target, lines, ranges["fvsi"][1]), is_signed=target == "fvsi" and case is not None)
    commitment_varies = any(feature.column == "gen_in_service" and feature.varies for feature in features)
    by_bus = ByBus.of(case, dataset.manifest.physics, features) if case and commitment_varies else None
    why_no_gradients = _why_no_gradients(dataset, learned, features, ranges, noise)
    return Task(features, fixed, learned, noise, seed, why_no_gradients, by_bus)


def _why_no_gradients(dataset: Dataset, target: Target, features: list[Feature], ranges: Ranges, noise: float) -> str:
    """Say why gradients cannot be learned, if so. They hold all else still, so a model must see all that varies."""
    if not target.is_margin:
        return "only margins have gradients"
    if not dataset.has_gradients(target.name):
        return f"the data set has no gradients of {target.name}"
    if noise:
        return "the inputs have noise"
    if any(feature.column in SOLVED_QUANTITIES for feature in features):
        return "flows and voltages have no gradients"
    seen = Counter[str](feature.column for feature in features if feature.varies)
    if any(seen[column] < (np.ptp(ranges[column], axis=0) > STEADY).sum() for column in DIFFERENTIABLE):
        return "the inputs leave out some loads or controls that vary"
    return "" if set(seen) & set(DIFFERENTIABLE) else "only statuses vary"


def load_examples(
    dataset: Dataset, task: Task, training: Blocks, solver: Solver | None, advance: Advance = lambda _: None
) -> Examples:
    """Read all training rows into the blocks. The other splits stay in memory, so only their first rows are kept."""
    select = Selector(task.features)
    target = task.target
    columns = {"split", "sample", "scenario", "block", "as_recorded", "margin", "loss_mw", target.name}
    columns |= {feature.column for feature in task.features}
    columns |= set(POINT_COLUMNS if target.name == "n1_margin" or target.is_signed else ())
    if not task.why_no_gradients:
        columns |= {gradient_column(target.name, name) for name in (*DIFFERENTIABLE, REACTIVE_LIMIT)}
    most = max(_MOST_HELD_OUT_VALUES // (len(task.features) + len(target.outputs)), _FEWEST_HELD_OUT_ROWS)
    held_out: dict[str, list[HeldOutRows]] = {name: [] for name in _HELD_OUT}
    room = dict.fromkeys(_HELD_OUT, most)
    for table in dataset.tables(sorted(columns)):
        inputs = task.measured(select(partial(matrix_of, table), len(table)), table["sample"].to_numpy())
        targets = target.in_table(table, solver)
        learned = target.learned_in(table, targets, solver)
        near = (targets[:, 0] if target.is_margin else table["margin"].to_numpy()) < NEAR_COLLAPSE
        # A row whose margin is below 1 has no flows, voltages or indices.
        is_whole = np.isfinite(learned).all(axis=1) & np.isfinite(inputs).all(axis=1)
        is_whole &= (targets > 0).all(axis=1) | (not target.is_margin)
        split = np.where(is_whole, table["split"].to_numpy(), "")
        is_trained = split == "train"
        gradients = None
        if not task.why_no_gradients:
            derivatives = partial(_derivatives, table, target.name)
            gradients = select(derivatives, len(table))
            if task.by_bus:
                gradients = task.by_bus.gradients(inputs, gradients, derivatives, targets)
            gradients = gradients[is_trained].astype(np.float32)
        fed = task.fed(inputs)
        training.add(fed[is_trained], learned[is_trained], gradients)
        whole = HeldOutRows(inputs, fed, targets, learned, near, *_origins(table))
        for name, parts in held_out.items():
            rows = np.flatnonzero(split == name)[: room[name]]
            room[name] -= len(rows)
            parts.append(HeldOutRows._make(values[rows] for values in whole))
        advance(len(table))
    joined = {name: HeldOutRows(*map(np.concatenate, zip(*parts, strict=True))) for name, parts in held_out.items()}
    if not (training.rows and len(joined["validation"].inputs) and len(joined["test"].inputs)):
        raise InputError(f"{dataset.folder}: too few rows have a {target.name}. See why with analyze.n1=true.")
    return Examples(training.close(), **joined)


def _origins(table: pa.Table) -> tuple[Ints, Ints, Bools]:
    """Return each row's scenario and block, and whether it is a recorded hour."""
    scenarios = table["scenario"].to_numpy()
    if "block" not in table.column_names:
        return scenarios, scenarios, np.zeros(len(table), bool)
    return scenarios, table["block"].to_numpy(), table["as_recorded"].to_numpy()


def _derivatives(table: pa.Table, margin: str, quantity: str) -> Floats:
    """Return NaN for a status, which has none, and for a reactive limit if the data set lacks those."""
    if gradient_column(margin, quantity) in table.column_names:
        return matrix_of(table, gradient_column(margin, quantity))
    like = gradient_column(margin, "pg_mw") if quantity == REACTIVE_LIMIT else quantity
    return np.broadcast_to(np.nan, (len(table), len(table[like][0])))
