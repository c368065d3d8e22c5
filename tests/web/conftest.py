import json
import shutil
from contextlib import closing
from http.client import HTTPConnection

import pytest

from tests.support.common import unavailable

QUIET_CHROMIUM = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)


@pytest.fixture(scope="module")  # Playwright's event loop must not outlive these tests
def browser():
    from playwright.sync_api import expect, sync_playwright

    path = shutil.which("chromium") or unavailable("needs chromium on the PATH")
    expect.set_options(timeout=30_000)
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=path, args=QUIET_CHROMIUM)) as chromium,
    ):
        yield chromium


@pytest.fixture
def tab(browser):
    """A blank tab, on a laptop. No script may fail in it, and no rule of the page be broken."""
    faults = []

    def on_console(message):
        if any(word in message.text for word in ("Security", "ReferenceError", "Cannot read")):
            faults.append(message.text)

    with closing(browser.new_page(viewport={"width": 1366, "height": 700})) as page:
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", on_console)
        yield page
    assert faults == []


@pytest.fixture
def ask():
    """The status of a request, and its body: parsed, if it is JSON, which has no NaN."""

    def request(port, path="/api/v1/reading", method="GET"):
        with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
            connection.request(method, path)
            response = connection.getresponse()
            body = response.read()
        if "json" in response.getheader("Content-Type", ""):
            body = json.loads(body, parse_constant=pytest.fail)
        return response.status, body

    return request
