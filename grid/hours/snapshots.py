"""Reads snapshots of one network as its hours: grid files, a folder of them, or cases."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...common.arrays import Ints
from ...common.errors import CaseWarning, InputError
from ...common.progress import Progress, silent
from ...common.storage import content_digest
from ..formats.loading import is_grid_file, load_case
from ..formats.matpower.bundled import bundled_cases
from ..network.case import Case
from ..network.modelled import as_modelled
from ..network.physics import Physics
from ..network.points import OperatingPoints
from .choices import ProfileChoices
from .matching import Difference, Matched, matched
from .series import Snapshot, TimeSeries
from .snapshot_files import snapshot_files, timed

# A Case, the path of a grid file, the name of one of MATPOWER's cases, or a pandapower net.
OneSnapshot: TypeAlias = Case | str | os.PathLike[str] | Mapping[str, Any]
_Changes: TypeAlias = dict[str, tuple[np.ndarray, np.ndarray]]  # by field: the positions that differ, and their values


class Setup(NamedTuple):
    """Says how the case was made from its file. The same is done to each snapshot."""

    load_scale: float = 1.0
    outages: Sequence[int] = ()  # 1-based rows of the case
    physics: Physics | None = None


def are_snapshots(source: object) -> bool:
    """Return whether `source` is one or more grids, or a folder, and so no table."""
    if isinstance(source, Case | list | tuple):
        return True
    if isinstance(source, Mapping):
        return "bus" in source
    if not isinstance(source, str | os.PathLike):
        return False
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (os.path never raises)
    if not os.path.lexists(path):
        return os.fspath(source) in bundled_cases()
    return path.is_dir() or is_grid_file(path)


def snapshot_point(snapshot: OneSnapshot, case: Case, setup: Setup = Setup()) -> Matched:  # noqa: B008 (immutable)
    """Return one snapshot as an operating point of the case, with what else differs. Refuse another network."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CaseWarning)
        grid = load_case(snapshot)
    source = os.fspath(snapshot) if isinstance(snapshot, str | os.PathLike) else grid.name
    left_out = {omission.what for omission in grid.omissions} - {omission.what for omission in case.omissions}
    grid = grid if setup.physics is None else as_modelled(grid, setup.physics)
    point, differences = matched(grid.stressed(setup.load_scale), case, source)
    differences += [Difference("equipment that is not modelled is left out", what) for what in sorted(left_out)[:1]]
    in_service = point.in_service[0] & ~np.isin(np.arange(1, len(case.branches) + 1), setup.outages)
    return Matched(point.replace(in_service=in_service), differences)


def snapshot_series(
    source: OneSnapshot | Sequence[OneSnapshot],
    case: Case,
    setup: Setup,
    choices: ProfileChoices,
    known: Mapping[str, Sequence[Difference]],
    progress: Progress = silent,
) -> TimeSeries:
    """Return the snapshots as hours, in the order of their times.

    A file whose digest is `known`, with its differences, is not read unless its point is asked for.
    """
    label = os.fspath(source) if isinstance(source, str | os.PathLike) else "the snapshots"
    choices.refuse_table_keys(label)
    notes: list[str] = []
    items = _listed(source, label, notes)
    order, intervals = timed([_name_of(item) for item in items], notes)
    is_kept = choices.in_day(intervals.local, np.zeros(len(items)), label, fewest=1)
    items = [items[position] for position, kept in zip(order, is_kept, strict=True) if kept]
    intervals = intervals.part(is_kept, choices.day is not None)
    own = {field: matrix[0] for field, matrix in OperatingPoints.of(case).columns().items()}
    changes: dict[int, _Changes] = {}

    def read(position: int) -> list[Difference]:
        point, differences = snapshot_point(items[position], case, setup)
        changes[position] = {}
        for field, (values,) in point.columns().items():
            differing = np.flatnonzero(values != own[field]).astype(np.int32)
            changes[position][field] = differing, values[differing]
        return differences

    snapshots = []
    with progress("Snapshots", len(items)) as advance:
        for position, item in enumerate(items):
            digest = content_digest(Path(item).expanduser()) if isinstance(item, str | os.PathLike) else None
            differences = known[digest] if digest is not None and digest in known else read(position)
            snapshots.append(Snapshot(_name_of(item), digest, tuple(differences)))
            advance(1)

    def points_at(rows: Ints) -> OperatingPoints:
        rows = np.arange(len(items))[np.atleast_1d(rows)]
        fields = {field: np.tile(values, (len(rows), 1)) for field, values in own.items()}
        for row, position in enumerate(rows.tolist()):
            if position not in changes:
                read(position)
            for field, (differing, values) in changes[position].items():
                fields[field][row, differing] = values
        return OperatingPoints.of(case, **fields)

    stated = {field: np.arange(len(values)) for field, values in own.items() if field not in ("pd_mw", "qd_mvar")}
    notes += _difference_notes(snapshots)
    return TimeSeries.during(intervals, points_at, notes, frozenset(own), stated, tuple(snapshots))


def _listed(source: OneSnapshot | Sequence[OneSnapshot], label: str, notes: list[str]) -> list[OneSnapshot]:
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        return [*snapshot_files(path, label, notes)] if path.is_dir() else [source]
    if isinstance(source, Case | Mapping):
        return [source]
    if not source:
        raise InputError("The list of snapshots is empty. Give at least one Case or grid file.")
    return list(source)


def _name_of(snapshot: OneSnapshot) -> str:
    if isinstance(snapshot, str | os.PathLike):
        return Path(snapshot).name
    return str(snapshot.get("name") or "net") if isinstance(snapshot, Mapping) else getattr(snapshot, "name", "")


def _difference_notes(snapshots: list[Snapshot]) -> list[str]:
    """Return a sentence for each kind of difference, with the first snapshot that has it."""
    found: dict[str, list[tuple[str, str]]] = {}
    for snapshot in snapshots:
        for what, where, _ in snapshot.differences:
            found.setdefault(what, []).append((snapshot.name, where))
    return [
        f"{what}: {where} in {name}" + (f", and likewise in {len(others):,} more snapshots" if others else "") + "."
        for what, ((name, where), *others) in found.items()
    ]
