"""Stand-ins for Windows' calls that leave no trace."""

import ctypes
import threading
from types import SimpleNamespace
from unittest.mock import Mock

from labctl.bench import awake
from labctl_drivers import _window
from support.benches import eventually

WINDOWS = SimpleNamespace(platform="win32")


def test_sleep_is_held_off_by_a_thread_that_lasts_as_long_as_the_bench(monkeypatch):
    requests = {}
    kernel32 = SimpleNamespace(
        SetThreadExecutionState=lambda needs: requests.update({threading.current_thread(): needs})
    )
    monkeypatch.setattr(awake, "sys", WINDOWS)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    with awake.kept_awake():
        ((thread, needs),) = requests.items()
        assert (thread.is_alive(), needs.value) == (True, 0x80000003)
    assert eventually(lambda: not thread.is_alive())


def test_the_terminal_gets_the_keyboard_back_from_a_panels_window(monkeypatch):
    user32 = Mock(**{"GetForegroundWindow.return_value": (terminal := 0x1234)})
    monkeypatch.setattr(_window, "sys", WINDOWS)
    monkeypatch.setattr(ctypes, "WinDLL", lambda name: user32, raising=False)
    with _window._keyboard_focus_restored():
        user32.GetForegroundWindow.return_value = 0x5678
    assert user32.SetForegroundWindow.call_args.args[0].value == terminal
