"""Writes every command's standard files, and copies them into an MLflow run."""

import json
import shlex
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ...common.storage import content_digest, write_file, write_json
from ...keys.common import Config
from ...reports.files import CONFIG, SUMMARY, report_files
from ...reports.page import Report
from ...reports.plots import Plot
from ...reports.sentences import Sentence
from ...result import Result
from ..tracking.results import Curves, Lineage, log_lineage, log_results
from ..tracking.runs import Run, TrackingError, tracked
from .inputs import work_digest
from .out_folder import RUN, claimed, flattened, settings_of
from .overrides import SWEPT
from .own_files import FILES, FINISHED, UNLOGGED


@dataclass(frozen=True)
class StageOutcome:
    """Holds what a finished command has to say."""

    summary: dict[str, Any]
    report: Report
    headline: str  # for the terminal


class Stage:
    """Stands for a command at work in its output folder and its MLflow run."""

    def __init__(
        self, out: Path, name: str, settings: dict[str, Any], lineage: Lineage, run: Run, digest: str | None
    ) -> None:
        self.out = out
        self.run = run
        self.answer: str | None = None  # once the results are written
        self._name = name
        self._settings = settings
        self._lineage = lineage
        self._digest = digest
        self._started = time.perf_counter()

    def keep(self, result: Result, curves: Curves | None = None) -> StageOutcome:
        """Write and log the result of a call."""
        own_files = result._write_own_files(self.out)
        return self.finish(result._summary, result._report, result._tables, curves, own_files)

    def finish(
        self,
        summary: dict[str, Any],
        report: Report,
        tables: Mapping[str, pd.DataFrame] | None = None,
        curves: Curves | None = None,
        files: Sequence[Path] = (),
    ) -> StageOutcome:
        """Write everything, and only then log it, with `files`, so that tracking cannot lose a result."""
        summary = summary | {"seconds": round(time.perf_counter() - self._started, 2)}
        contents = report_files(report, summary, tables or {})
        for name, content in contents.items():
            write_file(self.out / name, content)
        names = [*(path.relative_to(self.out).as_posix() for path in files), *contents]
        write_json(self.out / FILES, names)
        if self._digest:
            record = {
                "digest": self._digest,
                "files": {name: content_digest(self.out / name) for name in names},
                "summary": summary,
                "curves": dict(curves or {}),
                "report": [report.title, report.answer, {plot.name: plot.caption for plot in report.plots}],
                "sentences": [sentence.to_json() for sentence in report.sentences],
                "interactive": {plot.name: plot.interactive for plot in report.plots[:1]},  # `run` shows the first
            }
            write_json(self.out / FINISHED, record)
        return self._logged(summary, report, curves or {}, names)

    def reused(self) -> StageOutcome | None:
        """Return a stage's earlier result, if that is intact and had the same settings and inputs."""
        with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
            record = json.loads((self.out / FINISHED).read_bytes())
            files = record["files"]
            (title, answer, captions) = record["report"]
            if record["digest"] == self._digest and all(
                content_digest(self.out / name) == files[name] for name in files
            ):
                images = {name: (self.out / "figures" / f"{name}.png").read_bytes() for name in captions}
                live = record.get("interactive", {})
                plots = [Plot(name, captions[name], images[name], None, live.get(name)) for name in captions]
                sentences = [Sentence.from_json(stored) for stored in record.get("sentences", [])]
                report = Report(title, sentences or [Sentence(answer)], plots)
                self.run.record.tag(reused="true")
                return self._logged(record["summary"], report, record["curves"], list(files))
        return None

    def _logged(self, summary: dict[str, Any], report: Report, curves: Curves, names: list[str]) -> StageOutcome:
        write_json(self.out / CONFIG, self._settings)
        write_json(self.out / SUMMARY, summary | {"run_id": None})
        record = {"name": self._name, "answer": report.answer, "curves": dict(curves), "files": names}
        write_json(self.out / UNLOGGED, record | {"lineage": asdict(self._lineage)})
        self.answer = report.answer
        write_json(self.out / SUMMARY, summary | {"run_id": self.run.id()})
        log_results(self.run, self._settings["command"], self.out, summary, report.answer, curves, names)
        return StageOutcome(summary, report, report.answer)


def _run_name(command: str, subject: str) -> str:
    """Name a run. The swept settings that its subject does not show are added, to tell a sweep's runs apart."""
    shown = subject.split()
    return " ".join([command, subject, *(setting for setting in SWEPT.get() if setting.partition("=")[2] not in shown)])


@contextmanager
def staged(
    command: str,
    subject: str,
    config: Config,
    out: Path,
    parent: Run | None = None,
    brief: bool = False,
    lineage: Lineage | None = None,
) -> Iterator[Stage]:
    """Open a command's folder and run. Enter it once the inputs are checked, so that bad input leaves neither.

    Work that is `brief` starts without waiting to hear that the store is usable.
    """
    settings = settings_of(command, config, out)
    name = _run_name(command, subject)
    lineage = lineage or Lineage()
    stage = None
    try:
        with claimed(command, config, out):
            with tracked(command, name, dict(flattened(settings)), parent, out / RUN) as run:
                log_lineage(run, lineage)
                if not brief:
                    run.id()
                yield (stage := Stage(out, name, settings, lineage, run, work_digest(config) if parent else None))
            (out / UNLOGGED).unlink(missing_ok=True)
    except TrackingError as error:
        if parent:  # the command that this stage is a part of gives the advice
            raise
        if stage and stage.answer:
            print(stage.answer)
            later = f"To log them later, run: nosepoint log {shlex.quote(out.as_posix())} (nothing is computed again)"
            raise OSError(f"{error}. The results are whole in {out}. {later}") from error
        if stage:
            raise OSError(f"{error}. Finished work is kept in {out}: repeat the command to log it and go on") from error
        raise
