"""Names and fills the files that every result has."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..common.tables.table import csv_text

if TYPE_CHECKING:  # --help reads the names below, and must not wait for matplotlib
    from .page import Report

SUMMARY = "summary.json"
REPORT = "report.html"
CONFIG = "config.json"  # only a command writes it


def report_files(
    report: "Report", summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]
) -> dict[str, str | bytes]:
    """Return the content of each table's CSV file, each figure and the page, by its path in the output folder."""
    contents: dict[str, str | bytes] = {f"{name}.csv": csv_text(table) for name, table in tables.items()}
    contents |= {f"figures/{plot.name}.png": plot.png for plot in report.plots}
    contents[REPORT] = report.page(summary, tables)
    return contents
