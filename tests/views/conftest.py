import pytest

from support.pages import chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """A tab in which any script error, and any request beyond this computer, fails the test."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 760}), []
    page.set_default_timeout(60_000)
    page.on("pageerror", faults.append)
    local = ("http://127.0.0.1:", "data:", "file:")
    page.on("request", lambda sent: sent.url.startswith(local) or faults.append(sent.url))
    yield page
    page.close()
    assert not faults
