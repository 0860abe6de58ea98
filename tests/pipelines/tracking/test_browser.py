"""A report and the MLflow UI, in headless Chromium."""

import shutil
import socket
from contextlib import chdir

import pytest
from playwright.sync_api import expect

from nosepoint.pipelines.cli import run_command
from nosepoint.pipelines.tracking.views import page_of
from support import DATA
from support.browser import browser_page, needs_chromium
from support.commands import summary
from support.servers import fetch, free_port, running, wait_for

TRAINERS = ["bp", "pso", "spso", "ehpso"]
pytestmark = needs_chromium


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("browser")):
        sweep = f"train -m trainer={','.join(TRAINERS)} trainer.epochs=4 trainer.generations=2 out=t"
        assert run_command([*sweep.split(), f"dataset={DATA / 'format1'}"]) == 0
        yield folder


@pytest.fixture
def page():
    with browser_page() as page:
        yield page


def test_a_report_needs_no_other_file_and_leads_with_its_answer(folder, tmp_path, page):
    page.set_viewport_size({"width": 700, "height": 600})
    page.goto(shutil.copy(folder / "t/0/report.html", tmp_path / "alone.html").as_uri())
    expect(page.locator(".answer")).to_contain_text(f"mean error is {summary('t/0')['test_mape_pct']:.3f}%")
    expect(page.locator(".answer")).to_be_in_viewport()
    widths = page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")
    assert len(widths) >= 5 and min(widths) > 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 700


@pytest.mark.slow
def test_the_ui_compares_the_four_trainers(folder, page, capsys):
    with socket.create_server(("127.0.0.1", port := free_port())):
        assert run_command(["ui", f"port={port}"]) == 2 and "Choose another" in capsys.readouterr().err
    names, view = [f"train {name} case_ieee30" for name in TRAINERS], f"http://127.0.0.1:{port}{page_of('1', 'train')}"
    with running("nosepoint", "ui", f"port={port}", folder=folder):
        wait_for(lambda: fetch(port, "/health"))
        page.goto(view)
        expect(page.locator(".ag-cell[col-id*='Run Name']")).to_contain_text(names[::-1])
        cells = page.locator(".ag-cell[col-id*='test_mape_pct']")
        expect(cells).to_have_text([str(summary(f"t/{job}")["test_mape_pct"]) for job in (3, 2, 1, 0)])

        page.goto(f"{view}&compareRunsMode=CHART")
        curves = "document.querySelector('.js-plotly-plot')?.data?.map(line => line.y.length > 2 && line.name) ?? []"
        assert wait_for(lambda: set(page.evaluate(curves)) == set(names))
