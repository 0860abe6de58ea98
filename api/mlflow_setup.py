"""Imports MLflow on demand, and says where it keeps runs. Importing this module does not import MLflow."""

import logging
import os
from collections.abc import Callable
from concurrent.futures import Future, wait
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING, Any, TypeVar

from .common.errors import cause_of
from .common.redaction import redacted
from .mlflow_database import database_of, uri_of

if TYPE_CHECKING:
    from mlflow import MlflowClient

RETRIES = "2"
PATIENCE_SECONDS = 15.0
_Answer = TypeVar("_Answer")


def tracking_uri() -> str:
    """Return the user's store, or else a file below the working folder."""
    return os.environ.get("MLFLOW_TRACKING_URI") or uri_of(Path("mlruns", "mlflow.db"))


def import_mlflow() -> type["MlflowClient"]:
    """Import MLflow without its telemetry, and return its client class."""
    # Grid data is sensitive. MLflow reads these as it is imported.
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", RETRIES)
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    from mlflow import MlflowClient

    logger = logging.getLogger("mlflow")
    logger.setLevel(logging.WARNING)
    for handler in logger.handlers:
        handler.addFilter(_hide_secrets)
    return MlflowClient


def _hide_secrets(record: logging.LogRecord) -> bool:
    record.msg, record.args = redacted(record.getMessage(), os.environ.get("MLFLOW_TRACKING_URI", "")), None
    return True


def patience() -> float:
    """Return how many seconds a server may be silent. The user's own setting for MLflow comes first."""
    given = os.environ.get("MLFLOW_HTTP_REQUEST_TIMEOUT", "")
    return float(given) if given.isdecimal() else PATIENCE_SECONDS


def answered(uri: str, seconds: float, request: Callable[[], _Answer]) -> _Answer:
    """Make a request of the store, and give up on a server that is silent. MLflow would wait for minutes."""
    if database_of(uri):
        return request()
    answer: Future[_Answer] = Future()

    def ask() -> None:
        try:
            answer.set_result(request())
        except Exception as error:  # it is raised again below
            answer.set_exception(error)

    Thread(target=ask, daemon=True).start()
    if not wait([answer], seconds).done:
        raise TimeoutError(f"no answer in {seconds:.0f} s")
    return answer.result()


def brief(error: Exception, uri: str) -> str:
    """Return the start of one of MLflow's long messages about the store at `uri`."""
    return redacted(cause_of(error), uri)[:200]


def is_live(client: "MlflowClient", version: Any) -> bool:
    """Tell whether the run that holds a model version's files is still there. `mlflow gc` removes deleted ones."""
    from mlflow.exceptions import MlflowException

    try:
        return not version.run_id or client.get_run(version.run_id).info.lifecycle_stage == "active"
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
        return False
