"""Keeps a command's side of an MLflow run. Another process, in `recorder.py`, does the work meanwhile."""

import atexit
import json
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, cast

from ...common.redaction import redacted, redacted_values
from ...mlflow_setup import tracking_uri
from .recorder import RunRecord
from .store import experiment_name


class TrackingError(OSError):
    """Says that the MLflow store could not be reached or written."""


class _Recorder:
    def __init__(self) -> None:
        command = [sys.executable, "-P", "-m", RunRecord.__module__]  # -P keeps the user's folder off its import path
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            bufsize=1,
            # These keep Ctrl-C from it: the first on Linux and macOS, and the second on Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._sent = self._answered = 0
        self.run_ids: dict[int, str] = {}
        atexit.register(self._process.kill)  # every request has been answered by then

    def send(self, run: int | None, method: str, *args: Any, **options: Any) -> int:
        """Ask for a method of a run; or with None, to `start` one. A run goes by its start's number."""
        self._sent += 1
        with suppress(OSError):  # the next wait reports it, once the results are written
            print(json.dumps([self._sent, run, method, args, options]), file=self._process.stdin)
        return self._sent

    def wait(self) -> None:
        """Wait until all that was sent is done. Raises TrackingError with the first thing that went wrong."""
        assert self._process.stdout
        faults = []
        while self._answered < self._sent:
            line = self._process.stdout.readline()
            if not line:
                raise TrackingError("the process that logs to MLflow has ended")
            self._answered, run_id, fault = json.loads(line)
            if run_id:
                self.run_ids[self._answered] = run_id
            faults += [fault] if fault else []
        if faults:
            raise TrackingError(faults[0])


recorder = cache(_Recorder)


class _Sender:
    def __init__(self, run: int) -> None:
        self._run = run

    def __getattr__(self, method: str) -> Any:
        def send(*args: Any, **options: Any) -> None:
            recorder().send(self._run, method, *redacted_values(args), **redacted_values(options))

        return send


class Run:
    """Stands for a tracked run. The file `marker` holds its id for as long as it lasts."""

    def __init__(self, command: str, name: str, parent: "Run | None", marker: Path) -> None:
        name = redacted(name)
        arguments = (command, name, parent and parent.id(), str(marker.absolute()), tracking_uri(), experiment_name())
        self._number = recorder().send(None, "start", *arguments)
        self.record = cast(RunRecord, _Sender(self._number))  # its methods return at once

    def id(self) -> str:
        """Return MLflow's id of the run. It waits for the recorder."""
        recorder().wait()
        return recorder().run_ids[self._number]


@contextmanager
def tracked(command: str, name: str, parameters: Mapping[str, Any], parent: Run | None, marker: Path) -> Iterator[Run]:
    """Open a run. The file `marker` names it meanwhile, so that the next command can end it after a crash."""
    run = Run(command, name, parent, marker)
    try:
        run.record.log_parameters(parameters)
        yield run
        recorder().wait()
    except BaseException as error:
        with suppress(OSError):  # the first fault is the one to report
            run.record.end("KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED")
            recorder().wait()
        raise
    run.record.end("FINISHED")
    recorder().wait()
