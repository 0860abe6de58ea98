"""What every command shares: an output folder, its standard files, and their copy in an MLflow run."""

import json
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ..grid.errors import InputError, listing
from ..grid.storage import write_file, write_json
from ..grid.tables import csv_text
from ..reports.page import Report, render
from .schemas.common import Config
from .tracking import Run, tracked

CONFIG = "config.json"
_FREE_KEYS = {"out", "workers", "data.samples", "data.shard_rows"}  # these change no row and no answer


@dataclass(frozen=True)
class Result:
    summary: dict[str, Any]
    report: Report
    headline: str  # for the terminal


class Stage:
    def __init__(self, out: Path, settings: dict[str, Any], run: Run) -> None:
        self.out, self.run = out, run
        self._settings, self._started = settings, time.perf_counter()

    def finish(
        self,
        summary: dict[str, Any],
        report: Report,
        tables: Mapping[str, pd.DataFrame] | None = None,
        curves: Mapping[str, Sequence[float]] | None = None,
        files: Sequence[Path] = (),
    ) -> Result:
        """Write everything, and only then log it, with `files`, so that tracking cannot lose a result."""
        summary = summary | {"seconds": round(time.perf_counter() - self._started, 2)}
        texts = {f"{name}.csv": csv_text(table) for name, table in (tables or {}).items()}
        figures = {f"figures/{figure.name}.png": figure.png for figure in report.figures}
        contents: dict[str, str | bytes] = {**texts, **figures, "report.html": render(report, summary)}
        for name, content in contents.items():
            write_file(self.out / name, content)
        write_json(self.out / CONFIG, self._settings)
        run_id = None
        try:
            run_id = self.run.id()
        finally:
            write_json(self.out / "summary.json", summary | {"run_id": run_id})

        self.run.record.log_metrics(summary, curves or {})
        self.run.record.describe(report.answer)
        for path in [*files, *(self.out / name for name in (*contents, CONFIG, "summary.json"))]:
            self.run.record.log_file(str(path.resolve()), path.parent.name if path.parent != self.out else None)
        return Result(summary, report, report.answer)


@contextmanager
def stage(
    command: str, subject: str, config: Config, out: Path, parent: Run | None = None, brief: bool = False
) -> Iterator[Stage]:
    """Enter it once the inputs are read and checked, so that bad input leaves no run and no folder.

    Work that is `brief` starts without waiting to hear that the store is usable.
    """
    check_out(command, config, out)
    settings = _settings(command, config, out)
    with tracked(command, f"{command} {subject}", dict(_flattened(settings)), parent) as run:
        if not brief:
            run.id()
        yield Stage(out, settings, run)


def check_out(command: str, config: Config, out: Path) -> None:
    """Refuse a folder that cannot be written, or that holds results made with other settings."""
    existing = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"out={out}: {existing} is not a folder that can be written to. Choose another.")
    if not (out / CONFIG).exists():
        return
    try:
        old = dict(_flattened(json.loads((out / CONFIG).read_bytes())))
    except (ValueError, AttributeError):
        old = {}
    new = dict(_flattened(_settings(command, config, out)))
    # A key that the folder's config lacks did not exist when it was made.
    changed = [key for key in new if key not in _FREE_KEYS and old.get(key, new[key]) != new[key]]
    if changed or "command" not in old:
        cause = f"results made with another {listing(changed, 4)}" if changed else f"a {CONFIG} that is not nosepoint's"
        raise InputError(f"out={out}: it already holds {cause}. Choose another folder, or delete this one.")


def _settings(command: str, config: Config, out: Path) -> dict[str, Any]:
    return {"command": command, **config.model_dump(), "out": str(out)}


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
