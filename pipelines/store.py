"""Where MLflow keeps runs, and a client for it."""

import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mlflow import MlflowClient

_KIND = {"mlflow.experimentKind": "custom_model_development"}  # or the UI opens on its pages for language models


def tracking_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{Path('mlruns', 'mlflow.db').resolve().as_posix()}"


def experiment_name() -> str:
    return os.environ.get("MLFLOW_EXPERIMENT_NAME") or "nosepoint"


def import_mlflow() -> type["MlflowClient"]:
    # Grid data is sensitive. MLflow reads this as it is imported.
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
    from mlflow import MlflowClient

    logging.getLogger("mlflow").setLevel(logging.WARNING)
    return MlflowClient


def open_store(uri: str, name: str) -> tuple["MlflowClient", str]:
    """A client and the named experiment's id. The store and the experiment are made if they do not exist."""
    from filelock import FileLock

    def connect(artifacts: str | None) -> tuple["MlflowClient", str]:
        client = import_mlflow()(uri)
        experiment = client.get_experiment_by_name(name)
        if experiment is None:
            return client, client.create_experiment(name, artifacts, _KIND)
        if experiment.lifecycle_stage != "active":
            raise ValueError(f"its experiment '{name}' is deleted; restore it or set MLFLOW_EXPERIMENT_NAME")
        return client, experiment.experiment_id

    if not uri.startswith("sqlite:///"):
        return connect(None)
    database = Path(uri.removeprefix("sqlite:///").partition("?")[0]).resolve()
    database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{database}.lock"):  # two processes that create the tables at once both crash
        return connect((database.parent / "artifacts").as_uri())


def brief(error: Exception) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0][:200]


def unusable(uri: str, error: Exception) -> str:
    place = uri.rpartition("@")[2]  # never a password
    return f"the MLflow store {place} cannot be opened ({brief(error)}). Repair it, or change MLFLOW_TRACKING_URI"
