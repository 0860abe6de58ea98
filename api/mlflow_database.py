"""Keeps MLflow's store as a SQLite file, with its artifacts beside it. The two can move together."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

_SCHEME = "sqlite:///"
_ESCAPES = str.maketrans({"%": "%25", "?": "%3F", "#": "%23"})
# MLflow keeps the absolute places of files in these columns.
_PLACES = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
    ("logged_models", "artifact_location"),
)


def uri_of(database: Path) -> str:
    """Return the tracking URI of this file, whatever characters its path holds."""
    return _SCHEME + database.resolve().as_posix().translate(_ESCAPES)


def database_of(uri: str) -> Path | None:
    """Return the file that a tracking URI names, or None for any other kind of store."""
    return Path(unquote(uri.removeprefix(_SCHEME).partition("?")[0])).resolve() if uri.startswith(_SCHEME) else None


def artifacts_of(database: Path) -> Path:
    """Return the folder of its runs' files."""
    return database.parent / "artifacts"


def follow_move(database: Path) -> None:
    """Point the store's records at the files that came along, if its folder was renamed or copied."""
    if not database.is_file():
        return
    new = artifacts_of(database).as_uri()
    # A store that is new or damaged is MLflow's to set up or to report.
    with suppress(sqlite3.Error), closing(sqlite3.connect(database, timeout=20)) as connection, connection:
        tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
        for (old,) in connection.execute("SELECT DISTINCT artifact_location FROM experiments").fetchall():
            if old != new and _came_along(connection, old, database):
                for table, column in (place for place in _PLACES if place[0] in tables):
                    connection.execute(
                        f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                        f"WHERE substr({column} || '/', 1, length(:old) + 1) = :old || '/'",
                        {"old": old, "new": new},
                    )


def _came_along(connection: sqlite3.Connection, location: str | None, database: Path) -> bool:
    """Tell whether the artifacts moved with the store. Those in a place of the user's own stay there."""
    here = artifacts_of(database)
    if not location or not location.startswith("file:") or not location.endswith(f"/{here.name}"):
        return False
    there = Path(url2pathname(urlsplit(location).path))
    query = "SELECT run_uuid FROM runs JOIN experiments USING (experiment_id) WHERE artifact_location = ?"
    runs = [run for (run,) in connection.execute(query, (location,))]
    if any((here / run).is_dir() for run in runs):
        return True
    return there.parent.name == here.parent.name and not any((there / run).is_dir() for run in runs)
