"""Reaches the place of a data set or a model: a local folder, or a URL of storage that may fail."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, cast

from ...common.errors import InputError, cause_of
from ...common.redaction import redacted


class StorageError(OSError):
    """Remote storage did not answer, or refused."""


def place(text: str) -> Path:
    """Return a local path, or an fsspec URL that acts like one. A bucket must exist already."""
    if "://" not in text:
        return Path(text).expanduser()
    from upath import UPath

    scheme, _, rest = text.partition("://")
    if ":" in rest.partition("/")[0].rpartition("@")[0]:
        raise InputError(f"{scheme}://…: a password in a URL would be logged. Put it in fsspec's configuration.")
    try:
        remote = UPath(text)
        remote.fs  # noqa: B018 (loads the driver)
    except (ImportError, ValueError) as error:
        raise InputError(f"{text}: {error}. Give a folder, or a URL whose fsspec driver is installed.") from error
    if scheme in ("file", "local"):
        return Path(remote.path)
    _check_bucket(remote)
    return cast(Path, remote)


def make_folder(folder: Path) -> None:
    """Make the folder, except in an object store. That has none, and asking it for one could create a bucket."""
    if not _has_buckets(folder):
        folder.mkdir(parents=True, exist_ok=True)


@contextmanager
def reaching(folder: Path) -> Iterator[None]:
    """Turn a failure of remote storage within this context into one message."""
    try:
        yield
    except Exception as error:  # each driver has its own kinds
        if isinstance(folder, Path) or isinstance(error, StorageError):
            raise
        _check_bucket(folder)  # to fsspec, a file on a store that is down looks missing
        is_the_drivers = type(error).__module__.partition(".")[0] not in ("builtins", __name__.partition(".")[0])
        if is_the_drivers or isinstance(error, ConnectionError | TimeoutError | PermissionError):
            raise _failure(folder, error) from None
        raise


def _has_buckets(folder: Any) -> bool:
    if isinstance(folder, Path):
        return False
    from upath.implementations.cloud import CloudPath

    return isinstance(folder, CloudPath)


def _check_bucket(folder: Any) -> None:
    if not _has_buckets(folder):
        return
    bucket = folder.path.lstrip("/").partition("/")[0]
    try:
        folder.fs.invalidate_cache()
        with suppress(PermissionError):  # a user may have rights to a part of it alone
            folder.fs.info(bucket)
    except FileNotFoundError:
        raise InputError(f"{folder}: there is no bucket '{bucket}'. Correct its name, or create it first.") from None
    except Exception as error:  # each driver has its own kinds
        raise _failure(folder, error) from None


def _failure(folder: Any, error: Exception) -> StorageError:
    advice = "Finished work is kept: repeat the command once it is available"
    return StorageError(redacted(f"{folder}: the storage failed ({cause_of(error)}). {advice}", str(folder)))
