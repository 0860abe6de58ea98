"""A page of headless Chromium."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium on the PATH")
expect.set_options(timeout=120_000)


@contextmanager
def browser_page():
    """It fails the test if it asks another machine for anything."""
    with sync_playwright() as playwright:
        page, outside = playwright.chromium.launch(executable_path=CHROMIUM).new_page(), []
        page.set_viewport_size({"width": 1900, "height": 1000})
        page.route(lambda url: not url.startswith(("http://127.0.0.1:", "file:")), outside.append)
        yield page
        assert not outside
