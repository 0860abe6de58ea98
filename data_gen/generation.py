"""Makes, resumes, mends or extends a data set. Each shard is a task that can run anywhere, and run twice."""

import hashlib
import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..common.progress import Advance
from ..common.storage import plain
from ..grid import InputError, Solver
from ..grid.formats.matpower.writer import case_text
from ..grid.solver.batch import without_retries
from .labelling import label
from .storage.dataset import CASE, MANIFEST, RECIPE, Dataset, Manifest, Shard, check_dataset_folder
from .storage.fit import keep_fit
from .storage.places import make_folder, reaching
from .storage.recipe import Recipe
from .storage.shards import Span, checksum, decode, encode, publish, rejected_in, shard_name, span_of

# Calls task(item, threads) for each item, and gives the results in any order.
Engine = Callable[[Callable[[Any, int], Any], Sequence[Any]], Iterable[Any]]

_BUS_ROWS_PER_SHARD = 600_000
_OUTAGES_PER_MARGIN = 100  # about so many are screened in the time of a margin
_solvers: dict[tuple[str, int], Solver] = {}  # this process's latest


@dataclass(frozen=True)
class ShardOutcome:
    """Holds a finished shard, and the figures of its rows that the summary needs."""

    shard: Shard
    rejected: int
    seconds: float  # in the solver
    reused: bool
    margin_min: float
    margin_max: float
    below_1: int
    below_1_1: int
    above_1_9: int


def check_folder(folder: Path, recipe: Recipe) -> None:
    """Refuse a folder that holds anything but shards of this recipe, or a data set from before there were recipes."""
    with reaching(folder):
        check_dataset_folder(folder)
        has_other_rows = _spans(folder) and not follows(folder, recipe)
    if has_other_rows:
        raise InputError(
            f"{folder}: it already holds rows of another case, load history or settings, or of another release. "
            "Choose another place, or delete this one."
        )


def generate_dataset(
    folder: Path, recipe: Recipe, samples: int, shard_rows: int | None, engine: Engine, advance: Advance
) -> tuple[Dataset, list[ShardOutcome]]:
    """Make rows 0 to `samples` - 1. The manifest is written last, so a data set that has one is whole."""
    case = recipe.sampler.controls.case
    check_folder(folder, recipe)
    make_folder(folder)
    keep_fit(folder, recipe)
    publish(folder / RECIPE, recipe.digest.encode())
    shard_rows = shard_rows or _usual_shard_rows(recipe)
    outcomes = []
    for one in engine(partial(_make, folder.absolute(), recipe), _plan(_spans(folder), samples, shard_rows)):
        outcomes.append(one)
        advance(one.shard.rows)
    outcomes.sort(key=lambda one: one.shard.file)

    manifest = Manifest(
        **dict(recipe.provenance()),
        id=hashlib.sha256(f"{recipe.digest} {samples}".encode()).hexdigest()[:16],
        seed=recipe.sampler.seed,
        samples=samples,
        rejected=sum(one.rejected for one in outcomes),
        sampling=recipe.sampling(),
        shards=[one.shard for one in outcomes],
    )
    publish(folder / CASE, case_text(case, Path(CASE).stem).encode())
    publish(folder / MANIFEST, json.dumps(plain(manifest.model_dump()), indent=2).encode() + b"\n")
    _tidy(folder, {shard.file for shard in manifest.shards})
    return Dataset(folder, manifest), outcomes


def _spans(folder: Path) -> list[Span]:
    return [span for path in folder.iterdir() if (span := span_of(path.name))] if folder.is_dir() else []


def follows(folder: Path, recipe: Recipe) -> bool:
    """Tell whether the folder's rows are of this recipe."""
    return (folder / RECIPE).is_file() and (folder / RECIPE).read_bytes() == recipe.digest.encode()


def _usual_shard_rows(recipe: Recipe) -> int:
    """Return the default rows per shard. Progress shows, and is kept, shard by shard.

    So the slower a row is to label, the fewer make a shard.
    """
    case = recipe.sampler.controls.case
    rows = _BUS_ROWS_PER_SHARD // len(case.buses)
    if recipe.n1_margin:
        return int(np.clip(rows * _OUTAGES_PER_MARGIN // max(len(case.branches), 1), 16, 5000))
    return int(np.clip(rows, 256, 5000))


def _plan(stored: list[Span], samples: int, shard_rows: int) -> list[Span]:
    """List the shards that cover the rows: the stored ones, of whatever size, and new ones for the gaps."""
    usable = {span.first: span for span in sorted(stored, key=lambda s: s.rows) if span.first + span.rows <= samples}
    starts = np.array([*sorted(usable), samples])
    plan = []
    first = 0
    while first < samples:
        stop = min(first - first % shard_rows + shard_rows, int(starts[np.searchsorted(starts, first, "right")]))
        plan.append(usable.get(first) or Span(first, stop - first))
        first += plan[-1].rows
    return plan


def _make(folder: Path, recipe: Recipe, span: Span, threads: int) -> ShardOutcome:
    if not follows(folder, recipe):
        raise InputError(f"{folder}: a worker does not see this folder. Use one that all machines share, or data.url.")
    old = folder / span.file if span.file else None
    content = old.read_bytes() if old and old.is_file() else b""
    seconds = 0.0
    sha256 = checksum(content)
    reused = shard_name(span, sha256) == (span.file or "").lstrip("_")
    if not reused:
        samples = np.arange(span.first, span.first + span.rows)
        labelled = label(
            recipe.sampler, _solver(recipe, threads), samples, recipe.n1_margin, recipe.outages, recipe.labels
        )
        content = encode(labelled.table, labelled.rejected)
        seconds = labelled.seconds
        sha256 = checksum(content)
    path = folder / shard_name(span, sha256)
    if not reused or path.name != span.file:
        publish(path, content)
    if old and old.name != path.name:
        old.unlink(missing_ok=True)
    margin = decode(content, ["margin"])["margin"].to_numpy()
    counts = int((margin < 1).sum()), int((margin < 1.1).sum()), int((margin > 1.9).sum())
    figures = float(margin.min()), float(margin.max()), *counts
    return ShardOutcome(
        Shard(file=path.name, rows=span.rows, sha256=sha256), rejected_in(content), seconds, reused, *figures
    )


def _solver(recipe: Recipe, threads: int) -> Solver:
    solver = _solvers.get((recipe.digest, threads))
    if solver is None:
        _solvers.clear()
        solver = without_retries(Solver(recipe.sampler.controls.case, recipe.physics, threads))
        _solvers[recipe.digest, threads] = solver
    return solver


def _tidy(folder: Path, listed: set[str]) -> None:
    """Delete stray files, but only hide the shards beyond the rows now asked for: they may serve again."""
    for path in list(folder.iterdir()):
        if path.name in listed or path.name.startswith("_"):
            continue
        if span_of(path.name):
            path.rename(path.with_name(f"_{path.name}"))
        else:
            path.unlink(missing_ok=True)
