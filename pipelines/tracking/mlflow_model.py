"""Logs a model folder in MLflow's ONNX flavour, which needs no pickle and no nosepoint, and registers it."""

import json
import re
import shutil
import tempfile
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...mlflow_setup import is_live
from . import served

if TYPE_CHECKING:
    from mlflow import MlflowClient

_SERVING = ("onnx", "onnxruntime", "pandas")
_LOADER = "nosepoint_served"


def log_and_register(client: "MlflowClient", run_id: str, folder: Path) -> str:
    """Log and register a model, and return the version's URI. It is registered again only if its run was deleted."""
    import mlflow.onnx
    import onnx
    from mlflow.exceptions import MlflowException
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, Schema

    from ...models.surrogate.serving.stored import GRAPH, read_card

    card = read_card(folder)
    inputs = [feature.name for feature in card.inputs]
    assumed = card.assumed_statuses() | card.assumed_units()
    fixed = card.fixed_entries()
    optional = {*assumed, *fixed}
    signature = ModelSignature(
        Schema([ColSpec("double", name, required=name not in optional) for name in (*inputs, *fixed)]),
        Schema([ColSpec("boolean" if name == "in_domain" else "double", name) for name in card.outputs]),
    )
    with tempfile.TemporaryDirectory() as scratch:
        mlflow.onnx.save_model(
            onnx.load(folder / GRAPH),
            packed := Path(scratch, "model"),
            signature=signature,
            pip_requirements=[f"{package}=={version(package)}" for package in _SERVING],
            onnx_execution_providers=["CPUExecutionProvider"],
            save_as_external_data=False,
        )
        _serve_by_name(packed, {"inputs": inputs, "assumed": assumed, "fixed": fixed})
        shutil.copytree(folder, packed, dirs_exist_ok=True)
        client.log_artifacts(run_id, str(packed), "model")

    name = re.sub(r"[^A-Za-z0-9_-]", "_", f"{card.grid.name}-{card.target}")
    with suppress(MlflowException):  # it exists; any other fault shows again below
        client.create_registered_model(name)
    tags = {"nosepoint.model_id": card.id}
    same = client.search_model_versions(f"name = '{name}' and tags.`nosepoint.model_id` = '{card.id}'")
    source = f"{client.get_run(run_id).info.artifact_uri}/model"
    live = [one for one in same if is_live(client, one)]
    registered = live[0] if live else client.create_model_version(name, source, run_id, tags)
    return f"models:/{name}/{registered.version}"


def _serve_by_name(packed: Path, columns: dict[str, Any]) -> None:
    """Have MLflow use our loader. Its own would drop the columns that are no inputs, and so miss a unit's outage."""
    from mlflow.models import Model

    (packed / served.COLUMNS).write_text(json.dumps(columns))
    (packed / "code").mkdir()
    shutil.copyfile(served.__file__, packed / "code" / f"{_LOADER}.py")
    described = Model.load(packed)
    described.flavors["python_function"] |= {"loader_module": _LOADER, "code": "code"}
    described.save(packed / "MLmodel")
