"""Turns a report into HTML: a page that needs no other file and no network, or a fragment for a notebook."""

import base64
import gzip
import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from ..common.storage import plain
from .headings import heading_of
from .interactive import numbers, plain_text
from .plots import Plot
from .sentences import Bus, Sentence, paragraph

NOTEBOOK_ROWS = 10
_MOST_CELLS = 400_000  # of a table that the page holds whole
_MOST_COLUMNS = 60
_ROUNDING = 1e-11  # a smaller figure is shown as 0
_BUS_COLUMN = re.compile(r"(^|_)bus$")


@dataclass(frozen=True, eq=False)
class Report:
    """Holds what a command has to say: its answer in a few sentences, then plots and tables."""

    title: str
    sentences: Sequence[Sentence]
    plots: Sequence[Plot]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # by heading; empty ones are not shown
    network: Mapping[str, Any] | None = None  # what the page draws the grid from
    bus_names: Mapping[int, str] = field(default_factory=dict)

    @property
    def answer(self) -> str:
        """Return the sentences as one text."""
        return paragraph(self.sentences)

    def figures(self) -> dict[str, Figure]:
        """Return the live matplotlib figures by name, the leading one first."""
        return {plot.name: plot.figure for plot in self.plots if plot.figure is not None}

    def page(self, summary: Mapping[str, Any], results: Mapping[str, pd.DataFrame] | None = None) -> str:
        """Return the text of report.html.

        It also holds those `results` that are not too large, by their files' names.
        """
        whole = {
            name: table
            for name, table in (results or {}).items()
            if 0 < table.size <= _MOST_CELLS and table.shape[1] <= _MOST_COLUMNS
        }
        payload = {
            "figures": {plot.name: self._with_bus_names(plot.interactive) for plot in self.plots if plot.interactive},
            "network": self.network,
            "tables": {name: _table_payload(table) for name, table in whole.items()},
        }
        left_out = [name for name, table in (results or {}).items() if table.size and name not in whole]
        packed = _packed(json.dumps(payload, separators=(",", ":"), allow_nan=False).encode())
        scripts = {"plotly": _packed_plotly(), "payload": packed, "script": _own_file("page.js")}
        return self._rendered(summary, whole_page=True, max_rows=None, whole=whole, left_out=left_out, **scripts)

    def fragment(self, summary: Mapping[str, Any], max_rows: int = NOTEBOOK_ROWS) -> str:
        """Return HTML for `_repr_html_`.

        It takes the notebook's colours, and cuts each table at `max_rows`, saying so.
        """
        return self._rendered(summary, whole_page=False, max_rows=max_rows)

    def _rendered(self, summary: Mapping[str, Any], **values: Any) -> str:
        """Fill in the template. It opens with the first sentence, and with each that a reader must not miss."""
        first, *others = self.sentences
        leading = [first, *(sentence for sentence in others if sentence.leads)]
        lead = " ".join(sentence.named(self.bus_names) for sentence in leading)
        details = [sentence.named(self.bus_names) for sentence in others if not sentence.leads]
        return _template().render(report=self, summary=summary, lead=lead, details=details, cell=self._cell, **values)

    def _cell(self, column: object, value: Any) -> str:
        is_bus = _BUS_COLUMN.search(str(column)) and not isinstance(value, list | tuple) and not pd.isna(value)
        name = self.bus_names.get(value) if is_bus else None
        return f"{int(value)} {name}" if name else _cell_text(value)

    def _with_bus_names(self, figure: Mapping[str, Any]) -> Mapping[str, Any]:
        buses = [Bus(number) for number, name in self.bus_names.items() if name]
        labels = {str(bus): plain_text(bus.named(self.bus_names)) for bus in buses}
        traces = [trace | {"name": labels.get(trace["name"], trace["name"])} for trace in figure["data"]]
        return {**figure, "data": traces}


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {"base64": _base64_text, "heading": heading_of, "numeric": _is_numeric}
    return environment.from_string(_own_file("page.html"))


def _own_file(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


@cache
def _packed_plotly() -> str:
    """Return the script that the plotly package carries, without importing that package."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return _packed(Path(spec.origin).with_name("package_data").joinpath("plotly.min.js").read_bytes())


def _packed(data: bytes) -> str:
    """Compress the data into base64, which can hold nothing that a browser would take for markup."""
    return _base64_text(gzip.compress(data, 2, mtime=0))


def _base64_text(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _table_payload(table: pd.DataFrame) -> dict[str, Any]:
    columns = [
        numbers(column.astype(float))
        if column.dtype.kind == "f"
        else [
            None if cell is pd.NA else cell if isinstance(cell, int | str) else _cell_text(cell)
            for cell in plain(column.tolist())
        ]
        for _, column in table.items()
    ]
    return {"keys": list(map(str, table.columns)), "headings": list(map(heading_of, table.columns)), "columns": columns}


def _cell_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(_cell_text(item) for item in value)
    if pd.isna(value):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if abs(value) >= 1000:
        return f"{value:,.1f}"
    return f"{value:.5g}" if abs(value) >= _ROUNDING else "0"
