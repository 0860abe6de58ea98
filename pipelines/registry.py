"""Finds the model that `model=` names."""

from pathlib import Path

from ..models.stored import StoredModel


def open_model(source: str) -> StoredModel:
    return StoredModel(Path(source).expanduser())
