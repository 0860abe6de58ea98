"""Logs a command's result to a run, in the same way whether at once or by `nosepoint log`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...reports.files import CONFIG, SUMMARY
from .runs import Run

Curves = Mapping[str, Sequence[float | None]]


@dataclass(frozen=True)
class Lineage:
    """Holds the ids of the data set and the model that a command uses, and where its data set lies.

    A data set can be large, so a run holds its place and not a copy.
    """

    dataset_id: str | None = None
    model_id: str | None = None
    dataset_path: str | None = None


def log_lineage(run: Run, lineage: Lineage) -> None:
    """Log the lineage, with links to the runs that made the data set and the model."""
    if lineage.dataset_id:
        run.record.link("dataset", lineage.dataset_id, maker="generate")
    if lineage.model_id:
        run.record.link("model", lineage.model_id, maker="train")
    if lineage.dataset_path:
        run.record.tag(dataset_path=lineage.dataset_path)


def log_results(
    run: Run, command: str, out: Path, summary: dict[str, Any], answer: str, curves: Curves, files: list[str]
) -> None:
    """Log the settings, the summary and the `files`, which are named from `out`."""
    run.record.log_metrics(summary, curves)
    run.record.describe(answer)
    for name in (*files, CONFIG, SUMMARY):
        run.record.log_file(str((out / name).resolve()), name.rpartition("/")[0] or None)
    if command == "generate":
        run.record.tag(dataset_id=summary["dataset_id"])
    if command == "train":
        run.record.tag(model_id=summary["model_id"])
        run.record.log_model(str((out / "model").resolve()))
