"""Finds the model that `model=` names: a folder, or an MLflow URI. MLflow is imported only for a URI."""

import tempfile
import warnings
from pathlib import Path

from .common.errors import InputError
from .data_gen.storage.places import place, reaching
from .mlflow_database import database_of, follow_move
from .mlflow_setup import answered, brief, import_mlflow, is_live, patience, tracking_uri
from .models.surrogate.serving.stored import CARD, GRAPH, StoredModel

_SCHEMES = ("models:/", "runs:/", "mlflow-artifacts:/")


def open_model(source: str) -> StoredModel:
    """Read the model's own files. Nothing else that a logged model holds is loaded or run."""
    if not source.startswith(_SCHEMES):
        with reaching(stored := place(source)):
            return StoredModel.read(stored)
    with tempfile.TemporaryDirectory(prefix="nosepoint-") as scratch:
        try:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # those are MLflow's to mend
                _download(source, scratch)
        except InputError:
            raise
        except Exception as error:  # each database driver and HTTP layer has its own kinds
            cause = brief(error, tracking_uri())
            raise InputError(
                f"model={source}: MLflow failed ({cause}). Check it and MLFLOW_TRACKING_URI in `nosepoint ui`."
            ) from None
        folder = next((path.parent for path in sorted(Path(scratch).rglob(CARD))), None)
        if folder is None:
            raise InputError(f"model={source}: it holds no {CARD} and {GRAPH}. Name one that `nosepoint train` logged.")
        return StoredModel.read(folder, source)


def _download(source: str, folder: str) -> None:
    client_class = import_mlflow()
    import mlflow
    from mlflow.store.artifact.utils.models import get_model_name_and_version

    uri = tracking_uri()
    if database := database_of(uri):
        follow_move(database)

    def find() -> tuple[str, bool]:
        """Resolve the URI here. For `models:/`, MLflow would look in the store that this process first used."""
        client = client_class(uri, uri)
        if source.startswith("models:/") and len(name := get_model_name_and_version(client, source)) == 2:
            return client.get_model_version_download_uri(*name), is_live(client, client.get_model_version(*name))
        client.search_experiments(max_results=1)  # a silent server shows here, before a download of unknown length
        return source, True

    files, has_run = answered(uri, patience(), find)
    try:
        mlflow.artifacts.download_artifacts(files, dst_path=folder, tracking_uri=uri, registry_uri=uri)
    except Exception:  # each artifact store has its own kinds
        if has_run:
            raise
    if not has_run and not any(Path(folder).rglob(CARD)):
        raise InputError(
            f"model={source}: the run that held its files was deleted, as by `mlflow gc`. "
            "Name the model's folder, or train again, which registers a new version."
        )
