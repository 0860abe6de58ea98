"""Runs a study's independent trials. Each is kept as it ends, so that a second start does only the rest."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ...cluster import engine_of
from ...common.progress import progress_bar
from ...common.storage import plain, write_json
from ..schemas.study import StudyConfig
from .inputs import with_absolute_paths, work_digest

Trial = Callable[..., Mapping[str, Any]]


def run_trials(
    label: str, trial: Trial, settings: Sequence[Mapping[str, Any]], config: StudyConfig, out: Path
) -> list[dict[str, Any]]:
    """Return each of `settings` together with what `trial(config, **settings)` returns.

    A trial may run in another process: it is a module's own function, depends on its arguments alone, and writes
    nothing. Its settings and results are JSON values; arrays come back as lists, and NaN as None.
    """
    digest = work_digest(config)
    paths = [out / "trials" / f"{_name(trial, chosen, digest)}.json" for chosen in settings]
    results = {number: result for number, path in enumerate(paths) if (result := _kept(path)) is not None}
    if left := [(number, chosen) for number, chosen in enumerate(settings) if number not in results]:
        # On threads they run one at a time, each with all workers, since they are timed.
        with engine_of(config.cluster, config.workers, 1) as engine, progress_bar(label, len(left)) as advance:
            for number, result in engine(partial(_run, trial, with_absolute_paths(config)), left):
                write_json(paths[number], result)
                results[number] = result
                advance(1)
    return [results[number] for number in range(len(settings))]


def _run(trial: Trial, config: StudyConfig, item: tuple[int, Mapping[str, Any]], threads: int) -> tuple[int, Any]:
    number, chosen = item
    return number, plain({**chosen, **trial(config.model_copy(update={"workers": threads}), **chosen)})


def _name(trial: Trial, chosen: Mapping[str, Any], digest: str) -> str:
    identity = json.dumps([digest, plain(dict(chosen))], sort_keys=True)
    return f"{trial.__name__.strip('_')}-{hashlib.sha256(identity.encode()).hexdigest()[:16]}"


def _kept(path: Path) -> dict[str, Any] | None:
    with suppress(FileNotFoundError, ValueError):
        return json.loads(path.read_bytes())
    return None
