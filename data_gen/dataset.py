"""A data set on disk: Parquet shards and a manifest."""

import hashlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel, Field

from ..grid import InputError, Solver
from ..grid.progress import Advance
from ..grid.storage import check_replaceable, find_stored, read_header, replacing, write_json
from .labelling import label
from .provenance import GridIdentity, Provenance
from .sampling import Sampler

FORMAT_VERSION = 1
MANIFEST = "_manifest.json"  # Parquet readers pass over names that start with an underscore
_BUS_ROWS_PER_SHARD = 600_000
_REMEDY = "Give dataset= the dataset folder that `nosepoint generate` wrote, or generate it again."


class Shard(BaseModel):
    file: str = Field(pattern=r"^[\w-]+\.parquet$")
    rows: int
    sha256: str


class Manifest(Provenance):
    id: str  # a digest of the shards
    seed: int
    samples: int
    rejected: int
    sampling: dict[str, Any]
    shards: list[Shard] = Field(min_length=1)


@dataclass(frozen=True)
class Dataset:
    folder: Path
    manifest: Manifest

    def read(self, columns: list[str], shards: int | None = None) -> pa.Table:
        """These columns, of the first few shards or of all."""
        tables = []
        for shard in self.manifest.shards[:shards]:
            path = self.folder / shard.file
            if not path.is_file() or _digest(path) != shard.sha256:
                raise InputError(f"{path}: the shard is missing or fails its checksum. Generate the data set again.")
            with pq.ParquetFile(path) as file:
                tables.append(file.read(columns))
        return pa.concat_tables(tables)


def open_dataset(folder: Path) -> Dataset:
    """`folder` is the data set's, or the output folder of `generate` or `run` that holds it."""
    found = find_stored(folder, "generate", "dataset", MANIFEST)
    return Dataset(found, read_header(found / MANIFEST, Manifest, FORMAT_VERSION, _REMEDY))


def generate_dataset(
    folder: Path, sampler: Sampler, solver: Solver, samples: int, shard_rows: int | None, advance: Advance
) -> tuple[Dataset, float]:
    """Label and write rows 0 to `samples` - 1, a shard at a time. Also returns the seconds spent solving."""
    check_replaceable(folder, MANIFEST, "part-*.parquet")
    shard_rows = shard_rows or int(np.clip(_BUS_ROWS_PER_SHARD // len(solver.case.buses), 64, 5000))
    shards, rejected, seconds = list[Shard](), 0, 0.0
    with replacing(folder) as new:
        new.mkdir()
        for first in range(0, samples, shard_rows):
            labelled = label(sampler, solver, np.arange(first, min(first + shard_rows, samples)))
            path = new / f"part-{len(shards):06}.parquet"
            pq.write_table(labelled.table, path, compression="zstd")
            shards.append(Shard(file=path.name, rows=len(labelled.table), sha256=_digest(path)))
            rejected, seconds = rejected + labelled.rejected, seconds + labelled.seconds
            advance(len(labelled.table))
        manifest = Manifest(
            format_version=FORMAT_VERSION,
            grid=GridIdentity.of(solver.case),
            physics=solver.physics,
            id=hashlib.sha256("".join(shard.sha256 for shard in shards).encode()).hexdigest()[:16],
            seed=sampler.seed,
            samples=samples,
            rejected=rejected,
            sampling=asdict(sampler.sampling) | {"peak_load": sampler.curve.max(), "controls": sampler.controls.names},
            shards=shards,
        )
        write_json(new / MANIFEST, manifest.model_dump())
    return Dataset(folder, manifest), seconds


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
