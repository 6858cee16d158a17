import pytest

from labctl.bench import hardware


class _NoGuardian:
    def __init__(self, devices):
        pass

    def release(self, light_is_off):
        pass


@pytest.fixture(autouse=True)
def private_devices(tmp_path, monkeypatch):
    """Each test has emulators of its own to lock. The guardian, slow to start, is tested apart."""
    monkeypatch.setenv("LABCTL_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(hardware, "Guardian", _NoGuardian)
