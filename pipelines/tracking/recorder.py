"""Talks to MLflow in a process of its own, and answers each line of JSON with another.

Importing MLflow takes as long as importing everything else, so a process of its own does it meanwhile.
It also outlives a command that is killed, and ends that command's runs.
"""

import gc
import json
import math
import os
import platform
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...mlflow_setup import answered, brief, import_mlflow, patience
from .. import GC_THRESHOLD
from .store import open_store, unusable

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
_UPLOAD_BYTES_PER_SECOND = 200_000  # the slowest link that is waited for
_LAST_TRY_SECONDS = 2


class RunRecord:
    """Stands for one MLflow run, which starts when this is made."""

    def __init__(self, command: str, name: str, parent: str | None, marker: str, uri: str, experiment: str) -> None:
        self.uri = uri
        self._client, self._experiment = open_store(uri, experiment)
        self._marker = Path(marker)
        self._end_abandoned()
        tags = {
            "nosepoint.command": command,
            "mlflow.source.name": "nosepoint",
            "version.python": platform.python_version(),
        }
        tags |= {f"version.{package}": version(package) for package in _PACKAGES}
        if parent:
            tags["mlflow.parentRunId"] = parent
        self.id: str = self._client.create_run(self._experiment, tags=tags, run_name=name).info.run_id
        with suppress(OSError):  # a full disk is the command's to report
            self._marker.write_text(self.id)

    def _end_abandoned(self) -> None:
        """End the runs that are still open in a folder. The command holds its lock, so their processes have died."""
        from mlflow.exceptions import MlflowException

        with suppress(OSError, ValueError, MlflowException):  # there is none, or it is in another store
            abandoned = self._marker.read_text()
            if abandoned.isalnum() and self._client.get_run(abandoned).info.status == "RUNNING":
                self._client.set_terminated(abandoned, "KILLED")

    def log_parameters(self, config: Mapping[str, Any]) -> None:
        """Log these settings, by dotted key."""
        from mlflow.entities import Param

        params = [Param(key, str(value)[:_LONGEST_PARAMETER]) for key, value in config.items()]
        self._client.log_batch(self.id, params=params)

    def log_metrics(self, summary: Mapping[str, Any], curves: Mapping[str, Sequence[float | None]]) -> None:
        """Log the numbers among the summary's values, and each curve by step."""
        from mlflow.entities import Metric

        series = {name: [value] for name, value in summary.items() if isinstance(value, (int, float))} | dict(curves)
        now = int(time.time() * 1000)
        metrics = [
            Metric(name, float(value), now, step)
            for name, values in series.items()
            for step, value in enumerate(values)
            if value is not None and math.isfinite(value)
        ]
        self._client.log_batch(self.id, metrics=metrics)

    def log_file(self, path: str, folder: str | None = None) -> None:
        """Copy a file into the run's artifacts, or a folder of them."""
        self._client.log_artifact(self.id, path, folder)

    def log_model(self, folder: str) -> None:
        """Log and register the model in this folder."""
        from .mlflow_model import log_and_register  # it imports pandas, which would delay this process's start

        self.tag(model_uri=log_and_register(self._client, self.id, Path(folder)))

    def tag(self, **tags: str) -> None:
        """Set tags, with `nosepoint.` before each name."""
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
        """Set the text that the UI shows above the run."""
        self._client.set_tag(self.id, "mlflow.note.content", text)

    def end(self, status: str) -> None:
        """End the run with one of MLflow's statuses, such as FINISHED."""
        self._client.set_terminated(self.id, status)
        with suppress(OSError):
            if self._marker.read_text() == self.id:  # or a later command has the folder by now
                self._marker.unlink()


class _Runs:
    """Holds the runs that are open, each by the number of the request that started it."""

    def __init__(self) -> None:
        self.running: dict[int, RunRecord] = {}
        self._failed = set[int]()  # a server that has gone would make each further request wait
        self._is_silent = False

    def start(self, number: int, args: list[Any]) -> tuple[str | None, str | None]:
        """Start a run, and return its id or else the fault."""
        uri = args[-2]
        try:
            self.running[number] = self._asked(uri, partial(RunRecord, *args))
        except Exception as error:  # each database driver and HTTP layer has its own kinds
            return None, unusable(uri, error)
        return self.running[number].id, None

    def call(self, run: int, method: str, args: list[Any], options: dict[str, Any]) -> str | None:
        """Call a method of a run, and return the fault if there is a new one."""
        if run not in self.running or (run in self._failed and method != "end"):
            return None
        record = self.running.pop(run) if method == "end" else self.running[run]
        try:
            upload = _bytes_in(Path(args[0])) if method in ("log_file", "log_model") else 0
            self._asked(record.uri, partial(getattr(record, method), *args, **options), upload)
        except Exception as error:  # each database driver and HTTP layer has its own kinds
            self._failed.add(run)
            return f"MLflow failed ({brief(error, record.uri)})"
        return None

    def _asked(self, uri: str, request: Any, upload_bytes: int = 0) -> Any:
        """Ask the store. Once a server has been silent, it gets only short tries until it answers again."""
        seconds = _LAST_TRY_SECONDS if self._is_silent else patience() + upload_bytes / _UPLOAD_BYTES_PER_SECOND
        try:
            answer = answered(uri, seconds, request)
        except TimeoutError:
            self._is_silent = True
            raise
        self._is_silent = False
        return answer


def _bytes_in(path: Path) -> int:
    return sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file())


def serve() -> None:
    """Answer requests until the command closes its pipe."""
    gc.set_threshold(GC_THRESHOLD)
    replies = os.dup(1)
    os.dup2(2, 1)  # whatever MLflow prints is not a reply
    import_mlflow()
    import_module("mlflow.store.tracking.sqlalchemy_store")
    runs = _Runs()
    try:
        for line in sys.stdin:
            number, run, method, args, options = json.loads(line)
            run_id, fault = runs.start(number, args) if run is None else (None, runs.call(run, method, args, options))
            with suppress(OSError):  # the command was killed, and the end of its input follows
                os.write(replies, json.dumps([number, run_id, fault]).encode() + b"\n")
    finally:
        for run in list(runs.running):
            runs.call(run, "end", ["KILLED"], {})  # if this fails, the next command in its folder ends it


if __name__ == "__main__":
    serve()
