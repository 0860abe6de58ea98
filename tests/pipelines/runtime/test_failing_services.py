"""An object store that goes down, and a Dask cluster that loses its workers."""

from pathlib import Path
from threading import Timer

import fsspec
import pytest
from fsspec.implementations.memory import MemoryFileSystem
from fsspec.registry import _registry

from nosepoint import cluster
from nosepoint.keys.cluster import ClusterConfig
from nosepoint.pipelines.cli import run_command
from support.commands import summary

pytestmark = pytest.mark.usefixtures("own_folder", "shared_store")
JOB = ["generate", "data.samples=200", "data.shard_rows=20", "workers=1"]


class EndpointError(Exception):
    """Like the real drivers' errors, it is no OSError."""


class ObjectStore(MemoryFileSystem):
    protocol = ("s3",)
    root_marker = ""
    writes_left = None

    @classmethod
    def _strip_protocol(cls, path):
        return str(path).removeprefix("s3://").strip("/")

    def info(self, path, **options):
        if self.writes_left == 0:
            raise EndpointError("Could not connect to the endpoint")
        return super().info(path, **options)

    def _open(self, path, mode="rb", **options):
        if self.writes_left and "w" in mode:
            type(self).writes_left -= 1
        if self.writes_left == 0:
            raise EndpointError("Could not connect to the endpoint")
        return super()._open(path, mode, **options)


@pytest.fixture
def buckets(monkeypatch):
    monkeypatch.setitem(_registry, "s3", ObjectStore)
    for name, value in (("store", {}), ("pseudo_dirs", ["", "grids"]), ("writes_left", None)):
        monkeypatch.setattr(ObjectStore, name, value)
    return fsspec.filesystem("s3")


def test_a_mistyped_bucket_is_not_created(buckets, capsys):
    assert run_command([*JOB, "data.url=s3://girds/rows", "out=g"]) == 2
    assert "there is no bucket 'girds'" in capsys.readouterr().err
    assert buckets.pseudo_dirs == ["", "grids"] and not buckets.store and not Path("g").exists()


def test_a_store_that_goes_down_gives_one_message_and_the_job_resumes(buckets, capsys):
    job = [*JOB, "data.url=s3://grids/rows", "out=g"]
    ObjectStore.writes_left = 6
    for command in (job, job, ["train", "dataset=s3://grids/rows"]):
        assert run_command(command) == 1
        (message,) = capsys.readouterr().err.splitlines()
        assert "s3://grids/rows: the storage failed (Could not connect" in message and "repeat the command" in message

    ObjectStore.writes_left = None
    assert run_command(job) == run_command([*JOB, "out=local"]) == 0
    assert 0 < summary("g")["samples_reused"] < 200
    assert buckets.cat("grids/rows/_manifest.json") == Path("local/dataset/_manifest.json").read_bytes()


@pytest.mark.parametrize("is_replaced", [False, True])
def test_a_cluster_without_workers_is_waited_for_a_bounded_time(monkeypatch, capsys, is_replaced):
    from distributed import LocalCluster

    monkeypatch.setattr(cluster, "_WORKER_SECONDS", 60 if is_replaced else 1)
    local = {"host": "127.0.0.1", "protocol": "tcp", "processes": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **local) as pool,
        cluster.engine_of(ClusterConfig(name="dask", address=pool.scheduler_address), 1, 1) as engine,
    ):
        results = engine(pow, range(20))
        done = [next(results)]
        pool.scale(0)
        pool.sync(pool._correct_state)
        if is_replaced:
            Timer(2, pool.scale, [1]).start()
            assert sorted([*done, *results]) == [*range(20)]
        else:
            with pytest.raises(OSError, match=r"lost all its workers.*repeat the command"):
                list(results)
    assert "no workers left" in capsys.readouterr().err
