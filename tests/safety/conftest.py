import pytest

from support.table import laser_and_shutter


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.setenv("LABCTL_CACHE", str(tmp_path / "cache"))
    with laser_and_shutter() as table:
        yield table
