"""The log: silent by default, shown by -v, and kept by a run that fails."""

import logging
from pathlib import Path

import pytest

import labctl
from labctl import DeviceError
from support.machines import focus_run

UNPLUGGED = {"faults": {"unplugged": "3 s", "lost": "1 s"}}
BOARD = ["run", "board.toml", "--out", "run", "--steps", "64"]


def test_a_failed_run_leaves_a_file_for_a_bug_report_even_with_logging_off():
    with pytest.raises(DeviceError) as failure:
        focus_run("run", twin=UNPLUGGED)
    text = Path("run/failure.log").read_text("utf-8")
    for part in (labctl.__version__, "numpy", "genicam", "lost a reading", "Add -v", "Traceback"):
        assert part in text
    assert "failure.log" in failure.value.__notes__[-1]


def test_with_logging_on_that_file_keeps_the_last_of_the_dialogue(caplog, monkeypatch):
    monkeypatch.setattr("labctl.log.KEPT_LINES", 40)
    with caplog.at_level(logging.DEBUG, "labctl"), pytest.raises(DeviceError):
        focus_run("run", twin=UNPLUGGED)
    log = Path("run/failure.log").read_text("utf-8").partition("== Log\n")[2].partition("\n\n")[0]
    assert len(log.splitlines()) == 40 < len(caplog.records)
    assert "raised DeviceError: camera does not answer" in log


@pytest.mark.parametrize(
    ("words", "shown"), [(BOARD, False), (["-v", *BOARD], True), ([*BOARD, "--verbose"], True)]
)
def test_only_the_flag_shows_what_devices_are_asked(words, shown, command):
    Path("board.toml").write_text('problem.generator = "dense"\nmachine.name = "aim"')
    out, err = command(*words, "--json")
    assert ("labctl.devices.board: sample -> " in err) == ("labctl-optics" in err) == shown
    assert out.count("\n") == 1
    assert not Path("run/failure.log").exists()
    assert not logging.getLogger("labctl").handlers
