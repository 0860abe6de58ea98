"""A study's independent trials. Each is kept as it ends, so that a second start does only those that are left."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..grid.storage import plain, write_json
from .progress import progress_bar
from .schemas.study import StudyConfig

Trial = Callable[..., Mapping[str, Any]]


def run_trials(
    label: str, trial: Trial, settings: Sequence[Mapping[str, Any]], config: StudyConfig, out: Path
) -> list[dict[str, Any]]:
    """For each of `settings`, those settings together with what `trial(config, **settings)` returns.

    A trial may run in another process: it is a module's own function, depends on its arguments alone, and writes
    nothing. Its settings and results are JSON values; arrays come back as lists, and NaN as None.
    """
    results = []
    with progress_bar(label, len(settings)) as advance:
        for chosen in settings:
            path = out / "trials" / f"{_name(trial, chosen, config)}.json"
            if (result := _kept(path)) is None:
                write_json(path, result := plain({**chosen, **trial(config, **chosen)}))
            results.append(result)
            advance(1)
    return results


def _name(trial: Trial, chosen: Mapping[str, Any], config: StudyConfig) -> str:
    identity = [version("nosepoint"), plain(dict(chosen)), config.model_dump(exclude={"out", "workers"})]
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
    return f"{trial.__name__.strip('_')}-{digest[:16]}"


def _kept(path: Path) -> dict[str, Any] | None:
    with suppress(FileNotFoundError, ValueError):
        return json.loads(path.read_bytes())
    return None
