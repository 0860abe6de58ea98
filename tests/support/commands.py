"""Runs nosepoint as a user does, and reads what it leaves."""

import json
import subprocess
import sys
from pathlib import Path

from mlflow import MlflowClient

NOSEPOINT = str(Path(sys.executable).with_name("nosepoint"))


def nosepoint(folder, *arguments, program=NOSEPOINT):
    return subprocess.run([program, *arguments], cwd=folder, capture_output=True, text=True, timeout=900, check=False)


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def store(folder):
    return MlflowClient(f"sqlite:///{folder}/mlruns/mlflow.db")


def runs(folder):
    client = store(folder)
    return client.search_runs([client.get_experiment_by_name("nosepoint").experiment_id], order_by=["start_time"])
