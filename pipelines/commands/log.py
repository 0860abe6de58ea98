"""Runs `nosepoint log`, which puts results into MLflow that could not be logged when they were made."""

import json
from pathlib import Path

from ...common.errors import InputError
from ...common.storage import write_json
from ...reports.files import CONFIG, SUMMARY
from ..runtime.out_folder import RUN, flattened, locked
from ..runtime.own_files import UNLOGGED
from ..tracking.results import Lineage, log_lineage, log_results
from ..tracking.runs import tracked


def log_folders(arguments: list[str]) -> None:
    """Make a run of each result in or below these folders that is not logged yet."""
    if not arguments:
        raise InputError("log needs the output folder of a command, as in: nosepoint log outputs/analyze/today")
    for given in (Path(argument.removeprefix("out=")).expanduser() for argument in arguments):
        if not given.is_dir():
            raise InputError(f"{given}: there is no such folder. Give the output folder of a command.")
        waiting = sorted(
            (path.parent for path in given.rglob(UNLOGGED)), key=lambda out: (out / UNLOGGED).stat().st_mtime
        )
        for out in waiting:
            print(f"{out} is logged as run {_logged(out)}.")
        if not waiting:
            print(f"{given} holds nothing that waits to be logged.")


def _logged(out: Path) -> str:
    try:
        record, settings, summary = (json.loads((out / name).read_bytes()) for name in (UNLOGGED, CONFIG, SUMMARY))
        command, name, answer, curves = settings["command"], record["name"], record["answer"], record["curves"]
        files = [file for file in record["files"] if (out / file).resolve().is_relative_to(out.resolve())]
        lineage = Lineage(**record.get("lineage", {}))
    except (FileNotFoundError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{out}: its results are damaged or unfinished ({error}). Repeat the command.") from error
    with locked(out), tracked(command, name, dict(flattened(settings)), None, out / RUN) as run:
        write_json(out / SUMMARY, summary | {"run_id": run.id()})
        log_lineage(run, lineage)
        log_results(run, command, out, summary, answer, curves, files)
    (out / UNLOGGED).unlink()
    return run.id()
