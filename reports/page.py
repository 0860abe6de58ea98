"""The report: one page that needs no other file and no network."""

import base64
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from .figures import Figure


@dataclass(frozen=True, eq=False)
class Report:
    title: str
    answer: str
    figures: Sequence[Figure]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # by heading


def render(report: Report, summary: Mapping[str, Any]) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {"cell": _cell, "base64": lambda data: base64.b64encode(data).decode()}
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    return template.render(report=report, summary=summary)


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_cell, value))
    if pd.isna(value):
        return "–"
    if isinstance(value, float):
        return "∞" if math.isinf(value) else f"{value:,.1f}" if abs(value) >= 1000 else f"{value:.5g}"
    return str(value)
