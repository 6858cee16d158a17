import os

import pytest
from hypothesis import settings

from support.commands import exit_status

settings.register_profile("labctl", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("labctl")

# Tests run in several processes, which threads within each would only slow down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep twins' calibrations and bench locks out of the user's cache."""
    base = tmp_path_factory.getbasetemp()
    shared_by_workers = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LABCTL_CACHE", str(shared_by_workers / "cache"))
        yield


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(capsys):
    """Call labctl, require an exit status, and return what it printed as `out` and `err`."""

    def call(*words, status=0):
        ended_with, printed = exit_status(*words), capsys.readouterr()
        assert ended_with == status, printed
        return printed

    return call
