"""Reports in headless Chromium."""

from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

import nosepoint
from support.browser import browser_page, needs_chromium
from support.grids import cached_case

pytestmark = needs_chromium
MARKUP = '<a href="x"><img src=x onerror="window.hit=1"></a></script>'


@pytest.fixture(scope="module")
def opened():
    """Opens a result's report, which must ask for nothing and print no error."""
    faults = []
    with browser_page() as page:
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda asked: asked.url.endswith("report.html") or faults.append(asked.url))

        def open_report(result, folder, width=1100):
            result.save(folder)
            page.set_viewport_size({"width": width, "height": 800})
            page.emulate_media(media="screen")
            page.goto((folder / "report.html").as_uri())
            expect(page.locator("body[data-ready]")).to_be_attached()
            assert not faults
            return page

        yield open_report
    assert not faults


@pytest.fixture(scope="module")
def study():
    case = cached_case("case39")
    names = np.array([f"{MARKUP}{number}" for number in case.buses.number], object)
    return nosepoint.analyze(replace(case, buses=replace(case.buses, name=names)), contingencies="all")


def test_choosing_an_outage_or_a_colour_redraws_the_network(opened, study, tmp_path):
    page = opened(study, tmp_path)
    worst = study.contingencies.sort_values("margin_left").iloc[1]
    page.get_by_label("Outage").select_option(label=f"{worst['name']}: margin {worst.margin_left:.4f}")
    expect(page.locator(".curve .gtitle")).to_contain_text(worst["name"])
    nose = page.locator(".curve").evaluate("plot => Math.max(...plot.data[0].x)")
    assert nose == pytest.approx(worst.margin_left, abs=1e-4)

    expect(page.locator(".map .cbtitle")).to_have_text("Voltage (p.u.)")
    page.get_by_label("Colour by").select_option("weakness")
    expect(page.locator(".map .cbtitle")).to_have_text("Margin lost per MVAr")
    page.get_by_label("Colour by").select_option("loading")
    expect(page.locator(".map .legend")).to_contain_text("50 to 80%")


def test_tables_sort_and_filter(opened, study, tmp_path):
    table = opened(study, tmp_path).locator("details[data-table=buses]")
    table.locator("summary").click()
    table.locator("th[title=vm]").click()
    numbers = table.locator("tbody td:first-child")
    expect(numbers.first).to_have_text(str(study.buses.bus[study.buses.vm.idxmin()]))
    table.locator("th[title=vm]").click()
    expect(numbers.first).to_have_text(str(study.buses.bus[study.buses.vm.idxmax()]))
    table.get_by_label("Filter rows").fill("script>27")
    expect(numbers).to_have_text(["27"])


def test_plots_zoom_and_names_stay_text_when_hovered(opened, study, tmp_path):
    page = opened(study, tmp_path)
    plot = page.locator(".live").first
    plot.scroll_into_view_if_needed()
    span = "plot => plot.layout.xaxis.range[1] - plot.layout.xaxis.range[0]"
    before, box = plot.evaluate(span), plot.locator(".nsewdrag").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 3, box["y"] + box["height"] / 3)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=3)
    page.mouse.up()
    page.wait_for_function(f"() => ({span})(document.querySelector('.live')) < {before / 2}")

    page.locator(".map .trace").first.locator(".point").first.hover(force=True)
    expect(page.locator(".map .hovertext")).to_contain_text("<img src=x")
    assert page.evaluate("window.hit") is None and page.locator("a[href=x], img[src=x]").count() == 0


@pytest.mark.parametrize("call", ["opf", "simulate"])
def test_a_report_fits_a_phone_and_prints_its_pictures(opened, tmp_path, call):
    page = opened(getattr(nosepoint, call)("case9"), tmp_path, width=390)
    expect(page.locator(".answer")).to_be_in_viewport()
    expect(page.locator(".live").first).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    page.emulate_media(media="print")
    assert page.locator("img:visible").count() == page.locator("figure").count() > 1
