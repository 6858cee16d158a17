"""A crash for the guardian to act on, and a stub for tests that can do without it."""

import subprocess
import sys
from types import SimpleNamespace

from labctl.bench import hardware

CRASH = "import os, labctl; labctl.open_bench('bench.toml').light_on(); os._exit(3)"


def crash_with_the_light_on():
    """The guardian shares the pipe, so this waits for it too."""
    return subprocess.run([sys.executable, "-c", CRASH], stderr=subprocess.PIPE, check=False)


def stub_guardian(monkeypatch):
    """The real one is slow to start. Returns, for each release, whether the light was off."""
    told = []
    monkeypatch.setattr(hardware, "Guardian", lambda devices: SimpleNamespace(release=told.append))
    return told
