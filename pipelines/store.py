"""Where MLflow keeps runs, and a client for it."""

import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock

from ..grid.errors import InputError

if TYPE_CHECKING:
    from mlflow import MlflowClient

EXPERIMENT = "nosepoint"
_KIND = {"mlflow.experimentKind": "custom_model_development"}  # or the UI opens on its pages for language models


def tracking_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{Path('mlruns', 'mlflow.db').resolve().as_posix()}"


def open_store() -> tuple["MlflowClient", str]:
    """A client and the experiment's id. The store and the experiment are made if they do not exist."""
    # Grid data is sensitive. MLflow reads this as it is imported.
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
    from mlflow import MlflowClient

    logging.getLogger("mlflow").setLevel(logging.WARNING)
    uri = tracking_uri()

    def connect(artifacts: str | None) -> tuple[MlflowClient, str]:
        client, name = MlflowClient(uri), os.environ.get("MLFLOW_EXPERIMENT_NAME", EXPERIMENT)
        experiment = client.get_experiment_by_name(name)
        if experiment is None:
            return client, client.create_experiment(name, artifacts, _KIND)
        if experiment.lifecycle_stage != "active":
            raise ValueError(f"its experiment '{name}' is deleted; restore it or set MLFLOW_EXPERIMENT_NAME")
        return client, experiment.experiment_id

    try:
        if not uri.startswith("sqlite:///"):
            return connect(None)
        database = Path(uri.removeprefix("sqlite:///").partition("?")[0]).resolve()
        database.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{database}.lock"):  # two processes that create the tables at once both crash
            return connect((database.parent / "artifacts").as_uri())
    except Exception as error:  # each database driver and HTTP layer has its own kinds
        cause = str(error).strip().splitlines()[0][:200]
        place = uri.rpartition("@")[2]  # never a password
        raise InputError(f"{place}: the MLflow store cannot be opened ({cause}). Check MLFLOW_TRACKING_URI.") from error
