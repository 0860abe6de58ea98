"""Declares the keys of `predict`."""

from .common import Config
from .declaration import NonEmptyText, key
from .profile import ProfileConfig

MODEL_MEANING = "A model, the `out` that holds it, or an MLflow URI: `models:/case14-margin/1` or `runs:/<id>/model`."


class PredictConfig(Config):
    """Holds all keys of `predict`."""

    model: NonEmptyText | None = key(None, MODEL_MEANING)
    input: NonEmptyText | None = key(
        None,
        "A [table of hours](tables.md), a grid file or a folder of them; a table with the columns of `example.csv`; "
        "a data set; or a dispatch's `points.parquet`.",
    )
    profile: ProfileConfig = ProfileConfig()
