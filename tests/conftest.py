import gc
import os
import shutil
from importlib import import_module
from pkgutil import walk_packages

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# Tests keep their runs in their own folders, and nothing reports home.
for name in ("MLFLOW_TRACKING_URI", "MLFLOW_EXPERIMENT_NAME"):
    os.environ.pop(name, None)
os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", ORT_DISABLE_TELEMETRY="1")
# Tests run side by side, where the idle threads of BLAS would only spin.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")


def pytest_configure():
    """The program sets the same threshold for itself: at Python's own, the collector takes much of the time."""
    gc.set_threshold(import_module("nosepoint.pipelines").GC_THRESHOLD)


def pytest_collection_finish():
    """Hypothesis also draws the constants of the modules loaded so far, which depend on a worker's earlier tests."""
    if "PYTEST_XDIST_WORKER" in os.environ:
        for module in walk_packages(import_module("nosepoint.pipelines").__path__, "nosepoint.pipelines."):
            import_module(module.name)


@pytest.fixture
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def shared_store(tmp_path_factory, monkeypatch):
    """For tests that do not look at their runs: a new store takes a second to make."""
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path_factory.getbasetemp()}/mlruns/mlflow.db")


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    path = tmp_path_factory.mktemp("empty") / "mlflow.db"
    import_module("mlflow").MlflowClient(f"sqlite:///{path}")
    return path


@pytest.fixture
def own_store(tmp_path, empty_database):
    """For tests that look at their runs, but not at how the store is made."""
    (tmp_path / "mlruns").mkdir()
    shutil.copy(empty_database, tmp_path / "mlruns")
