"""Opens and copies a stored data set, which is Parquet shards, a manifest and the case."""

import tempfile
import uuid
import warnings
import weakref
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pyarrow as pa
from pydantic import BaseModel, Field

from ...common.storage import check_replaceable, find_stored, read_header
from ...grid import Case, CaseWarning, InputError, load_case
from ...grid.formats.matpower.bundled import bundled_cases
from .migration import migrated
from .places import make_folder, place, reaching
from .provenance import Provenance
from .recipe import Recipe
from .shards import checksum, decode, publish

FORMAT_VERSION = Recipe.format_version
# Parquet readers pass over names that start with an underscore.
MANIFEST = "_manifest.json"
RECIPE = "_recipe.txt"
CASE = "_case.m"
FIT = "_fit.json"
_NUMBERS_PER_PART = 2**32  # keeps apart the row numbers of data sets that are read together
_REMEDY = "Give dataset= the dataset folder that `nosepoint generate` wrote, or generate it again."


class Shard(BaseModel):
    """Describes one Parquet file in the manifest."""

    file: str = Field(pattern=r"^[\w-]+\.parquet$")
    rows: int
    sha256: str


class Manifest(Provenance):
    """Holds the content of `_manifest.json`."""

    id: str  # the same for the same rows
    seed: int
    samples: int
    rejected: int
    sampling: dict[str, Any]
    shards: list[Shard] = Field(min_length=1)


@dataclass(frozen=True)
class Dataset:
    """Gives access to a finished data set. Its rows stay on disk until they are read."""

    folder: Path
    manifest: Manifest
    added: tuple["Dataset", ...] = ()  # more rows of the same grid, which are read after its own

    @property
    def samples(self) -> int:
        """Return how many rows there are in all."""
        return sum(part.manifest.samples for part in (self, *self.added))

    @property
    def contingencies(self) -> str | list[Any] | None:
        """Return the record of the outages that its `n1_margin` is over, if it was given a list."""
        return self.manifest.sampling.get("contingencies")

    def has_gradients(self, margin: str) -> bool:
        """Tell whether every row has the gradient of its `margin`, or of its `n1_margin`."""
        samplings = [part.manifest.sampling for part in (self, *self.added)]
        return all(one.get("gradients") and (margin == "margin" or one["n1_margin"]) for one in samplings)

    def tables(self, columns: list[str] | None = None) -> Iterator[pa.Table]:
        """Yield a table for each shard, with all columns, or with those of these that the data set has."""
        yield from self._own_tables(columns)
        for number, part in enumerate(self.added, 1):
            for table in part.tables(columns):
                for name in {"sample", "scenario", "block"} & set(table.column_names):
                    numbers = pa.array(table[name].to_numpy() + number * _NUMBERS_PER_PART)
                    table = table.set_column(table.column_names.index(name), name, numbers)
                yield table

    def _own_tables(self, columns: list[str] | None) -> Iterator[pa.Table]:
        for shard in self.manifest.shards:
            path = self.folder / shard.file
            with reaching(self.folder):
                if not path.is_file() or checksum(content := path.read_bytes()) != shard.sha256:
                    raise InputError(
                        f"{path}: the shard is missing or fails its checksum. Repeat the `generate` command to mend it."
                    )
            yield decode(content, columns)

    def read(self, columns: list[str] | None = None, at_least: int | None = None) -> pa.Table:
        """Return all shards as one table, or the first few that hold `at_least` so many rows."""
        tables = []
        rows = 0
        for table in self.tables(columns):
            tables.append(table)
            if at_least is not None and (rows := rows + len(table)) >= at_least:
                break
        return pa.concat_tables(tables)

    def case(self) -> Case | None:
        """Return the grid, or None. A data set without a copy of it may still be of an unchanged MATPOWER case."""
        grid = self.manifest.grid
        with reaching(self.folder):
            path = self.folder / CASE if (self.folder / CASE).is_file() else bundled_cases().get(grid.name)
            case = stored_case(path.read_bytes(), grid.name) if path else None
        return case if case and grid.is_same_hour(case) else None


def stored_case(text: bytes, name: str) -> Case | None:
    """Read the copy of a grid that a data set or a model holds. Return None if it is damaged."""
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", CaseWarning)  # they were given when the rows were made
        (path := Path(scratch, CASE)).write_bytes(text)
        try:
            return replace(load_case(path), name=name)
        except InputError:
            return None


class MemoryFolder:
    """Keeps a folder in this process's memory, for as long as this object lives."""

    def __init__(self) -> None:
        self.path = place(f"memory://nosepoint/{uuid.uuid4().hex}")
        self.path.mkdir(parents=True)
        remote: Any = self.path
        weakref.finalize(self, remote.fs.rm, remote.path, recursive=True)


def check_dataset_folder(folder: Path) -> None:
    """Refuse a folder that holds anything but a data set's files."""
    check_replaceable(folder, MANIFEST, RECIPE, CASE, FIT, "part-*.parquet", "_part-*.parquet", ".*.partial")


def copy_dataset(dataset: Dataset, folder: Path) -> None:
    """Put it into a folder that holds no other rows. The manifest comes last, so a copy that has one is whole."""
    if folder == dataset.folder or (isinstance(dataset.folder, Path) and folder.resolve() == dataset.folder.resolve()):
        return
    check_dataset_folder(folder)
    shards = [shard.file for shard in dataset.manifest.shards]
    if any(path.name not in shards for path in folder.glob("*.parquet")):
        raise InputError(f"{folder}: it already holds other rows. Choose another place, or delete this one.")
    make_folder(folder)
    fit = [FIT] if (dataset.folder / FIT).is_file() else []
    for name in (*fit, RECIPE, CASE, *shards, MANIFEST):
        publish(folder / name, (dataset.folder / name).read_bytes())


def open_dataset(folder: Path) -> Dataset:
    """Open a data set from its own folder, or from the output folder of `generate` or `run` that holds it."""
    with reaching(folder):
        stored = find_stored(folder, "generate", "dataset", MANIFEST)
        begun = find_stored(folder, "generate", "dataset", RECIPE) / RECIPE
        if not (stored / MANIFEST).is_file() and begun.is_file():
            raise InputError(f"{folder}: the data set is unfinished. Repeat the `generate` command to finish it.")
        return Dataset(stored, read_header(stored / MANIFEST, Manifest, FORMAT_VERSION, migrated, _REMEDY))
