import json
import re
import shlex
import subprocess
import sys

import pytest

from nosepoint.keys.declaration import declared_keys
from nosepoint.pipelines.cli import run_command
from nosepoint.pipelines.cli.usage import COMMANDS, experiments
from nosepoint.pipelines.schemas import schema_of
from support import ROOT, reference_page
from support.key_tables import with_current_tables

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


def commands(page):
    return [line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("nosepoint ")]


@pytest.mark.long
@pytest.mark.parametrize(
    "page", [page for page in PAGES if commands(page) or blocks(page, "python")], ids=lambda page: page.stem
)
def test_the_examples_run(page, tmp_path, own_folder, shared_store):
    """Each page stands alone. A block fenced as ```yaml title="PATH" is a file that its examples use."""
    for name, content in re.findall(r'```\w+ title="(.+?)"\n(.*?)```', page.read_text(), re.S):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    for command in commands(page):
        expected = int(command.partition("# exits ")[2] or 0)
        assert run_command(shlex.split(command, comments=True)[1:]) == expected, command
    for code in blocks(page, "python"):
        exec(code, {})


@pytest.mark.parametrize("command", sorted({*COMMANDS, *experiments()} - {"ui", "cases", "log"}))
def test_every_key_is_in_the_manual(command):
    manual = "".join(page.read_text() for page in PAGES)
    keys = [key for key in declared_keys(schema_of(command)) if key.name != "experiment"]
    assert [key.name for key in keys if f"| `{key.name}` |" not in manual or key.meaning not in manual] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_tables_of_keys_are_current(page):
    assert page.read_text() == with_current_tables(page.read_text()), "Run `make docs`."


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], path


def test_the_api_reference_is_current():
    assert reference_page.PAGE.read_text() == reference_page.current_page(), "Run `make docs`."


def test_the_manual_builds_as_a_site_with_search_and_loads_nothing_from_elsewhere(tmp_path):
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path], cwd=ROOT, check=True)
    found = json.loads((tmp_path / "search/search_index.json").read_text())["docs"]
    assert {"glossary.html", "reference.html#load_case"} <= {entry["location"] for entry in found}
    assert not re.search(r'<(script|link|img)[^>]*"(https?:)?//', (tmp_path / "index.html").read_text())
