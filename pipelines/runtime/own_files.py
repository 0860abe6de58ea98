"""Tells the files that a command wrote from those that the user has put beside them."""

import json
from contextlib import suppress
from pathlib import Path

from ...reports.files import CONFIG, REPORT, SUMMARY

FILES = ".nosepoint.files"  # lists what a finished command wrote
FINISHED = ".nosepoint.finished"  # lets a longer job reuse a stage
UNLOGGED = ".nosepoint.unlogged"  # what `nosepoint log` needs; it is deleted once MLflow has everything
# What a command writes before it ends, or lists nowhere. To import these names would slow every command's start.
_PATTERNS = (
    *(SUMMARY, REPORT, FILES, FINISHED, UNLOGGED, ".nosepoint.intervals", ".nosepoint.snapshots", "trials/*-*.json"),
    *("model/model.json", "model/model.onnx", "model/example.csv"),
    *("dataset/*part-*.parquet", "dataset/_*.json", "dataset/_recipe.txt", "dataset/_case.m"),
)
_STAGES = ("generate", "train", "dispatch")


def own_files(out: Path, keeps_stages: bool = False) -> list[Path]:
    """List the files that nosepoint wrote.

    The settings come last, so that a half-cleared folder is still known as its own.
    """
    listed = []
    with suppress(OSError, ValueError, TypeError):
        listed = [out / name for name in json.loads((out / FILES).read_bytes())]
    paths = [*listed, *(path for pattern in _PATTERNS for path in out.glob(pattern))]
    stages = [] if keeps_stages else [folder / name for folder in (out, *out.glob("refit-*")) for name in _STAGES]
    paths += [path for stage in stages if (stage / FINISHED).exists() for path in own_files(stage)]
    inside = out.resolve()
    return [
        path
        for path in dict.fromkeys([*paths, out / CONFIG])
        if path.is_file() and path.resolve().is_relative_to(inside)
    ]


def remove(paths: list[Path], out: Path) -> None:
    """Delete the files, and the folders below `out` that this leaves empty."""
    for path in paths:
        path.unlink(missing_ok=True)
    for folder in sorted({path.parent for path in paths} - {out}, reverse=True):
        with suppress(OSError):
            folder.rmdir()
