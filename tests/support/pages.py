"""A headless browser, and labctl's page served from this process or from the command."""

import http.client
import json
import re
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np

from support.requirements import need_module, need_program

_KEEP_OFF_THE_NETWORK = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
]


@contextmanager
def chromium():
    path = need_program("chromium")
    with need_module("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-gpu", *_KEEP_OFF_THE_NETWORK]
        )


def link_in(text):
    found = re.search(r"http://\S+", text)
    return found and found[0]


@contextmanager
def command_with_page(*words):
    """Start labctl, and yield its process and the link that it prints."""
    need_module("aiohttp")
    command = [sys.executable, "-m", "labctl", *map(str, words)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            said = ""
            while not link_in(said):
                said += (line := process.stderr.readline())
                assert line, said
            yield process, link_in(said)
        finally:
            process.kill()


def request(link, path="", method="GET", **headers):
    """Return the status and body. A `path` that starts with a slash leaves the token out."""
    address = urlsplit(link)
    connection = http.client.HTTPConnection(address.netloc, timeout=30)
    try:
        target = path if path.startswith("/") else address.path + path
        connection.request(method, target, headers=headers)
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


def state(link):
    return json.loads(request(link, "state")[1])


def press(link, name):
    status, body = request(link, f"command/{name}", "POST")
    return status, body.decode()


def array(link, path):
    body = request(link, path)[1]
    start = 4 + int.from_bytes(body[:4], "little")
    about = json.loads(body[4:start])
    return np.frombuffer(body[start:], about["type"]).reshape(about["shape"]), about
