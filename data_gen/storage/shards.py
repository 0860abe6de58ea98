"""A shard's file. Its name holds its rows and its checksum, so one rename publishes all three."""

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
    """Rows of a data set, and the file that seems to hold them, if there is one."""

    first: int
    rows: int
    file: str | None = None


def span_of(file: str) -> Span | None:
    """The rows that a file's name states, or None if it is no shard."""
    match = _NAME.fullmatch(file)
    return match and Span(int(match[1]), int(match[2]), file)


def shard_name(span: Span, sha256: str) -> str:
    """The file's name, from its rows and its checksum."""
    return f"part-{span.first:012}-{span.rows}-{sha256[:16]}.parquet"


def checksum(content: bytes) -> str:
    """SHA-256, in hexadecimal."""
    return hashlib.sha256(content).hexdigest()


def encode(table: pa.Table, rejected: int) -> bytes:
    """The Parquet file's bytes. They also hold the count of rejected draws."""
    sink = pa.BufferOutputStream()
    table = table.replace_schema_metadata({_REJECTED: str(rejected)})
    pq.write_table(table, sink, compression="zstd", use_dictionary=_FEW_VALUES, write_statistics=["sample", "margin"])
    return sink.getvalue().to_pybytes()


def decode(content: bytes, columns: list[str] | None) -> pa.Table:
    """Those of these columns that the shard has; with None, all."""
    return pq.ParquetFile(pa.BufferReader(content)).read(columns, use_threads=False)


def rejected_in(content: bytes) -> int:
    """The count of rejected draws that a shard holds."""
    return int(pq.read_metadata(pa.BufferReader(content)).metadata[_REJECTED])


def publish(path: Path, content: bytes) -> None:
    """An atomic write that also works on remote storage, and when two machines write the same file at once."""
    hidden = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        hidden.write_bytes(content)
        (hidden.replace if isinstance(hidden, Path) else hidden.rename)(path)
    except BaseException:
        with suppress(Exception):  # the storage may be down; the next run tidies up
            hidden.unlink(missing_ok=True)
        raise
