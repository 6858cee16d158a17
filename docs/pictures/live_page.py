"""A screenshot of the live page, part of the way through the demonstration."""

import io
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

import labctl
from labctl.views import live_page

_STEP = 180
_PATIENCE_MS = 600_000  # the twin may have to be calibrated first


def paint() -> Image.Image:
    """Watch the demonstration at a real bench's pace, in Chromium or else in playwright's own."""
    from playwright.sync_api import sync_playwright  # no other picture needs it

    links: list[str] = []
    with (
        sync_playwright() as playwright,
        TemporaryDirectory() as folder,
        live_page(lambda text: links.append(text.split()[-1])) as watcher,
        ThreadPoolExecutor() as pool,
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1400, "height": 820}, color_scheme="dark")
        page.goto(links[0])
        run = pool.submit(
            labctl.run, twin={"real_time": True}, out=Path(folder, "run"), watcher=watcher
        )
        reached = "step => parseInt(document.getElementById('step').textContent) >= step"
        page.wait_for_function(reached, arg=_STEP, timeout=_PATIENCE_MS, polling=200)
        screenshot = page.screenshot()
        page.click("#stop")
        run.result()
    return Image.open(io.BytesIO(screenshot))
