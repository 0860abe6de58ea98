"""One MLflow run."""

import math
import platform
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .store import open_store

_PACKAGES = (
    "nosepoint",
    "numpy",
    "scipy",
    "numba",
    "pandas",
    "scikit-learn",
    "torch",
    "onnxruntime",
    "mlflow",
)
_LONGEST_PARAMETER = 6000  # MLflow's limit; config.json has the whole value


class Run:
    def __init__(self, command: str, name: str, parent: "Run | None") -> None:
        self._client, self._experiment = open_store()
        tags = {
            "nosepoint.command": command,
            "mlflow.source.name": "nosepoint",
            "version.python": platform.python_version(),
        }
        tags |= {f"version.{package}": version(package) for package in _PACKAGES}
        if parent:
            tags["mlflow.parentRunId"] = parent.id
        self.id: str = self._client.create_run(self._experiment, tags=tags, run_name=name).info.run_id

    def log_parameters(self, config: Mapping[str, Any]) -> None:
        from mlflow.entities import Param

        params = [Param(key, str(value)[:_LONGEST_PARAMETER]) for key, value in flattened(config)]
        self._client.log_batch(self.id, params=params)

    def log_metrics(self, summary: Mapping[str, Any], curves: Mapping[str, Sequence[float]]) -> None:
        """The numbers among the summary's values, and each curve by step."""
        from mlflow.entities import Metric

        series = {name: [value] for name, value in summary.items() if isinstance(value, (int, float))} | dict(curves)
        now = int(time.time() * 1000)
        metrics = [
            Metric(name, float(value), now, step)
            for name, values in series.items()
            for step, value in enumerate(values)
            if math.isfinite(value)
        ]
        self._client.log_batch(self.id, metrics=metrics)

    def log_file(self, path: Path, folder: str | None = None) -> None:
        self._client.log_artifact(self.id, str(path), folder)

    def tag(self, **tags: object) -> None:
        for name, value in tags.items():
            self._client.set_tag(self.id, f"nosepoint.{name}", value)

    def link(self, kind: str, digest: str, maker: str) -> None:
        """Name the data set or model that this run used, and the latest run of `maker` that made it.

        The link goes by content, so it survives moving the folder.
        """
        self.tag(**{f"{kind}_id": digest})
        if not digest.isalnum():
            return
        made_it = f"tags.`nosepoint.{kind}_id` = '{digest}' and tags.`nosepoint.command` = '{maker}'"
        for source in self._client.search_runs([self._experiment], made_it, max_results=1):
            self.tag(**{f"{kind}_run_id": source.info.run_id})

    def describe(self, text: str) -> None:
        self._client.set_tag(self.id, "mlflow.note.content", text)

    def end(self, status: str) -> None:
        self._client.set_terminated(self.id, status)


@contextmanager
def tracked(command: str, name: str, config: Mapping[str, Any], parent: Run | None) -> Iterator[Run]:
    run, status = Run(command, name, parent), "FAILED"
    try:
        run.log_parameters(config)
        yield run
        status = "FINISHED"
    except KeyboardInterrupt:
        status = "KILLED"
        raise
    finally:
        run.end(status)


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
