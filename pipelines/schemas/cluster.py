"""The keys of commands whose work can be spread over a cluster."""

from typing import Literal

from .common import Config, Section, Text


class ClusterConfig(Section):
    name: Literal["threads", "dask"]
    address: Text | None


class Spread(Config):
    cluster: ClusterConfig
