"""Opens the store in which MLflow keeps runs."""

import os
from typing import TYPE_CHECKING

from ...common.redaction import redacted
from ...mlflow_database import artifacts_of, database_of, follow_move
from ...mlflow_setup import brief, import_mlflow

if TYPE_CHECKING:
    from mlflow import MlflowClient

_KIND = {"mlflow.experimentKind": "custom_model_development"}  # or the UI opens on its pages for language models


def experiment_name() -> str:
    """Return the MLflow experiment that runs go into."""
    return os.environ.get("MLFLOW_EXPERIMENT_NAME") or "nosepoint"


def open_store(uri: str, name: str) -> tuple["MlflowClient", str]:
    """Return a client and the named experiment's id. The store and the experiment are made if they do not exist."""
    from filelock import FileLock

    client_class = import_mlflow()

    def connect(artifacts: str | None) -> tuple["MlflowClient", str]:
        from mlflow.exceptions import MlflowException

        client = client_class(uri, uri)
        experiment = client.get_experiment_by_name(name)
        if experiment is None:
            try:
                return client, client.create_experiment(name, artifacts, _KIND)
            except MlflowException:
                experiment = client.get_experiment_by_name(name)
                if experiment is None:  # or another job has just made it
                    raise
        if experiment.lifecycle_stage != "active":
            raise ValueError(f"its experiment '{name}' is deleted; restore it or set MLFLOW_EXPERIMENT_NAME")
        return client, experiment.experiment_id

    database = database_of(uri)
    if database is None:
        return connect(None)
    database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{database}.lock"):  # two processes that create the tables at once both crash
        follow_move(database)
        return connect(artifacts_of(database).as_uri())


def unusable(uri: str, error: Exception) -> str:
    """Return the message for a store that cannot be opened."""
    cause = brief(error, uri)
    return f"the MLflow store {redacted(uri)} cannot be opened ({cause}). Repair it, or change MLFLOW_TRACKING_URI"
