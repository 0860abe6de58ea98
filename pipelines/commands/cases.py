"""Runs `nosepoint cases`, which lists the grids that go by name."""

import re
from pathlib import Path

from ...grid.formats.matpower.bundled import bundled_cases
from ...keys.presets import CUSTOM_GRID, preset, preset_names

_BUS_TABLE = re.compile(r"^mpc\.bus = \[[^\n]*\n(.*?)^\]", re.MULTILINE | re.DOTALL)
_TITLE = re.compile(r"^%\s*+\S++\s++(?:Power flow data for |AC [Pp]ower flow data for )?(?:the |a )?(.+)", re.MULTILINE)


def listed_cases(word: str = "") -> str:
    """Return the presets, and MATPOWER's cases by size. Only those with `word` in their line are listed."""
    presets = [
        f"  {name:<18}{preset('grid', name)['grid']['case']}" for name in preset_names("grid") if name != CUSTOM_GRID
    ]
    described = sorted((*_described(path), name) for name, path in bundled_cases().items())
    cases = [f"  {name:<18}{buses:>7,}  {title[:70]}" for buses, title, name in described]
    parts = {
        "Presets, for grid=NAME. Each is a case with devices and limits:": presets,
        "MATPOWER's cases, for case=NAME, with their numbers of buses:": cases,
    }
    found = {heading: [line for line in lines if word.lower() in line.lower()] for heading, lines in parts.items()}
    return (
        "\n\n".join("\n".join([heading, *lines]) for heading, lines in found.items() if lines)
        or f"No case has {word!r}."
    )


def _described(path: Path) -> tuple[int, str]:
    text = path.read_text("utf-8", "replace")
    table = _BUS_TABLE.search(text)
    title = _TITLE.search(text)
    return len(re.findall(r"(?m)^\s*+\d", table[1])) if table else 0, title[1].strip(" .") if title else ""
