import pytest

from support.guardian import stub_guardian


@pytest.fixture(autouse=True)
def private_devices(tmp_path, monkeypatch):
    """Each test has emulators of its own to lock. The guardian, slow to start, is tested apart."""
    monkeypatch.setenv("LABCTL_CACHE", str(tmp_path / "cache"))
    stub_guardian(monkeypatch)
