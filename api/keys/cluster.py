"""Declares the keys of commands whose work can be spread over a cluster."""

from typing import Literal

from .common import Config
from .declaration import NonEmptyText, Section, key


class ClusterConfig(Section):
    """Holds the keys below `cluster`."""

    name: Literal["threads", "dask"] = key(
        "threads", "`threads` or `dask`, for the shards of `generate` and `run`, and the trials of a `study`."
    )
    address: NonEmptyText | None = key(
        None, "Your Dask scheduler.", unset="`cluster=dask` starts `workers` processes on 127.0.0.1"
    )


class ClusteredConfig(Config):
    """Holds the keys of every command, and `cluster`."""

    cluster: ClusterConfig = ClusterConfig()
