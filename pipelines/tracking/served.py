"""Serves a model under MLflow. A copy travels with each logged model, so it imports nothing of nosepoint."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

COLUMNS = "served.json"


class ServedModel:
    """Runs the ONNX graph, and checks that a row leaves alone what the model takes as fixed."""

    def __init__(self, graph: Path) -> None:
        import onnxruntime

        self._session = onnxruntime.InferenceSession(str(graph), providers=["CPUExecutionProvider"])
        self._columns = json.loads(graph.with_name(COLUMNS).read_bytes())

    def predict(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return a column for each of the graph's outputs."""
        columns = self._columns
        # An optional column may be absent, or empty in some rows.
        inputs = rows.reindex(columns=columns["inputs"]).to_numpy(float)
        assumed = np.array([columns["assumed"].get(name, np.nan) for name in columns["inputs"]])
        values = self._session.run(None, {"inputs": np.where(np.isnan(inputs), assumed, inputs)})
        names = [output.name for output in self._session.get_outputs()]
        outputs = pd.DataFrame(dict(zip(names, values, strict=True)), index=rows.index)

        given = [name for name in columns["fixed"] if name in rows]
        fixed, tolerance = np.array([columns["fixed"][name] for name in given]).reshape(-1, 2).T
        outputs["in_domain"] &= ~(np.abs(rows[given].to_numpy(float) - fixed) > tolerance).any(axis=1)
        return outputs


def _load_pyfunc(path: str) -> ServedModel:
    """Load the model. MLflow calls this function by its name."""
    return ServedModel(Path(path))
