"""Encodes a shard's file. Its name holds its rows and its checksum, so one rename publishes all three."""

import hashlib
import re
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

_NAME = re.compile(r"_?part-(\d{12})-(\d+)-([0-9a-f]{16})\.parquet")
_REJECTED = b"nosepoint.rejected"
_FEW_VALUES = ["split", "bs_mvar.list.element", "tap.list.element"]


@dataclass(frozen=True)
class Span:
    """Names some rows of a data set, and the file that seems to hold them, if there is one."""

    first: int
    rows: int
    file: str | None = None


def span_of(file: str) -> Span | None:
    """Return the rows that a file's name states, or None if it is no shard."""
    match = _NAME.fullmatch(file)
    return match and Span(int(match[1]), int(match[2]), file)


def shard_name(span: Span, sha256: str) -> str:
    """Return the file's name, from its rows and its checksum."""
    return f"part-{span.first:012}-{span.rows}-{sha256[:16]}.parquet"


def checksum(content: bytes) -> str:
    """Return the SHA-256 digest, in hexadecimal."""
    return hashlib.sha256(content).hexdigest()


def encode(table: pa.Table, rejected: int) -> bytes:
    """Return the Parquet file's bytes, which also hold the count of rejected draws."""
    sink = pa.BufferOutputStream()
    table = table.replace_schema_metadata({_REJECTED: str(rejected)})
    pq.write_table(table, sink, compression="zstd", use_dictionary=_FEW_VALUES, write_statistics=["sample", "margin"])
    return sink.getvalue().to_pybytes()


def decode(content: bytes, columns: list[str] | None) -> pa.Table:
    """Return those of these columns that the shard has, or all of them for None."""
    return pq.ParquetFile(pa.BufferReader(content)).read(columns, use_threads=False)


def rejected_in(content: bytes) -> int:
    """Return the count of rejected draws that a shard holds."""
    return int(pq.read_metadata(pa.BufferReader(content)).metadata[_REJECTED])


def publish(path: Path, content: bytes) -> None:
    """Write a file atomically, also on remote storage, and also when two machines write it at once."""
    hidden = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        hidden.write_bytes(content)
        (hidden.replace if isinstance(hidden, Path) else hidden.rename)(path)
    except BaseException:
        with suppress(Exception):  # the storage may be down; the next run tidies up
            hidden.unlink(missing_ok=True)
        raise
