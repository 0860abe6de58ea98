"""Defines what every call returns."""

import json
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd
from matplotlib.figure import Figure

from .common.errors import InputError, suggestion
from .common.storage import write_file, write_json
from .grid.network.case import Case
from .grid.network.caveats import Caveats
from .grid.network.naming import with_names
from .reports.files import CONFIG, SUMMARY, report_files
from .reports.network_map import NetworkMap
from .reports.page import Report
from .reports.plots import Plots
from .reports.sentences import Sentence

_SAVED = ".nosepoint.saved"  # lists the files of the last save, so that the next leaves none of them behind


class Result:
    """Holds a `summary`, tables as DataFrames, and plots. Each table is an attribute named as its CSV file.

    The summary and the tables are yours to change: plots and saved files come from the result's own copy.
    """

    summary: dict[str, Any]
    notes: tuple[str, ...]  # a sentence for each thing in the case that is not modelled as written
    _HEADLINE: ClassVar[tuple[str, ...]] = ()  # the summary's keys in `repr`

    def __init__(
        self,
        summary: Mapping[str, Any],
        tables: Mapping[str, pd.DataFrame],
        draw: Callable[[], Report],
        caveats: Caveats,
        case: Case | None = None,
        network: Callable[[], NetworkMap] | None = None,
    ) -> None:
        self._bus_names = dict(zip(case.buses.number.tolist(), case.buses.name, strict=True)) if case else {}
        self._network = network
        tables = {name: with_names(table, case) if case and len(table) else table for name, table in tables.items()}
        self._summary = {**summary, **caveats.figures()}
        self._tables = {name: table for name, table in tables.items() if len(table.columns)}
        self._draw = draw
        self._caveats = caveats
        self.summary = deepcopy(self._summary)
        self.notes = caveats.notes
        for name, table in tables.items():
            setattr(self, name, table.copy())

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables by name, without those that were not asked for."""
        return {name: getattr(self, name) for name in self._tables}

    @property
    def answer(self) -> str:
        """Return the result in a few sentences, as the command prints it."""
        return self._report.answer

    @property
    def plot_names(self) -> list[str]:
        """Return the names that `plot` takes, the leading figure first."""
        return [plot.name for plot in self._report.plots]

    def plot(self, name: str | None = None) -> Figure:
        """Return a matplotlib figure of the report, by default the first.

        A notebook shows it, and `savefig` saves it.
        """
        figures = self._report.figures()
        if not figures:
            raise InputError(f"This result has nothing to plot. {self.answer}")
        if name is not None and name not in figures:
            raise InputError(f"There is no plot {name!r}. Choose from {', '.join(figures)}.{suggestion(name, figures)}")
        return figures[name or next(iter(figures))]

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the command's files: the summary, the tables, the figures and report.html. Returns the folder."""
        folder = Path(folder).expanduser()
        check_save_folder(folder)
        contents = report_files(self._report, self._summary, self._tables)
        own_files = [path.relative_to(folder).as_posix() for path in self._write_own_files(folder)]
        for name, content in contents.items():
            write_file(folder / name, content)
        write_json(folder / SUMMARY, self._summary)
        written = [*contents, *own_files]
        for name in _saved_before(folder).difference(written):
            (folder / name).unlink(missing_ok=True)
        write_json(folder / _SAVED, written)
        return folder

    def __repr__(self) -> str:
        shown = [name for name in self._HEADLINE if name in self._summary]
        figures = [f"{name}={_short(self._summary[name])}" for name in shown]
        if self.notes:
            figures.append(f"{len(self.notes)} note{'s' if len(self.notes) > 1 else ''}")
        return f"<{type(self).__name__} {self._summary['case']}: {', '.join(figures)}>"

    def _repr_html_(self) -> str:
        return self._report.fragment(self._summary)

    @cached_property
    def _report(self) -> Report:
        """Draw the report on first use, since drawing takes longer than most solves."""
        report = self._draw()
        sentences = list(report.sentences)
        if left_out := self._caveats.sentence():
            sentences.append(Sentence(left_out, leads=True))
        notes = {"Not modelled as written": pd.DataFrame({"note": self._caveats.notes})}
        report = replace(report, sentences=sentences, tables={**notes, **report.tables}, bus_names=self._bus_names)
        if self._network is None:
            return report
        network = self._network()
        plots = Plots(report.plots[:1])
        network.draw(plots)
        return replace(report, plots=[*plots, *report.plots[1:]], network=network.payload())

    def _write_own_files(self, folder: Path) -> list[Path]:
        """Write what only this kind of result has, such as a solved case, and return the paths."""
        return []

    def _saved_to(self, out: str | None) -> Self:
        if out is not None:
            self.save(out)
        return self


def check_save_folder(folder: Path) -> None:
    """Refuse a place that is no folder, or that a command has marked with its settings."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{folder}: {existing} is not a folder that can be written to. Choose another.")
    if (folder / CONFIG).exists():
        raise InputError(f"{folder}: it holds a {CONFIG}, as a command's results do. Choose another folder.")


def _saved_before(folder: Path) -> set[str]:
    """Return the last save's tables, figures and solved cases. A data set or a model may still be wanted."""
    with suppress(FileNotFoundError, ValueError, TypeError):
        names = [Path(name) for name in json.loads((folder / _SAVED).read_bytes())]
        return {name.as_posix() for name in names if name.parent in (Path(), Path("figures")) and name.suffix}
    return set()


def _short(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
