"""`labctl calibrate` and `labctl check`, and the calibration file between them."""

import json
import re
import shutil
from dataclasses import replace

import pytest

import labctl
from labctl import CalibrationError, InputError
from labctl.bench import plan_bench
from labctl.calibrations import read_calibration
from labctl.stored import pack, unpack
from support.commands import exit_status

BENCH = """
[optics]
wavelength = "532 nm"
focal_length = "75 mm"
[devices]
laser = { driver = "obis", port = "no-such-port", max_power = "5 mW" }
slm = { driver = "screen", model = "hamamatsu-x15213", two_pi_level = 256, rows = 448, cols = 448 }
camera = { driver = "genicam", model = "flir-gs3-51s5m", rows = 512, cols = 640 }
[twin]
seed = 1
wavefront.rms_waves = 0.08  # as steep, on this small panel, as a typical twin's
"""
ON_THE_TWIN = ("--bench", "bench.toml", "--twin", "typical")
CHECK, CALIBRATE = ("check", *ON_THE_TWIN, "--json"), ("calibrate", *ON_THE_TWIN, "--json")
RANK_ONE = {"problem": {"generator": "rank-one", "spins": 36}, "machine": {"name": "pspim"}}


@pytest.fixture(scope="module")
def calibrated_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibrated")
    (bench := folder / "bench.toml").write_text(BENCH)
    assert exit_status("calibrate", "--bench", bench, "--dry-run", "--out", folder / "cal.npz") == 0
    return folder


@pytest.fixture
def folder(calibrated_folder, tmp_path):
    return shutil.copytree(calibrated_folder, tmp_path, dirs_exist_ok=True)


def run_with_it(**keys):
    return labctl.run(RANK_ONE, bench="bench.toml", calibration="cal.npz", steps=5, **keys)


def test_check_fails_before_calibration_and_passes_after(folder, command):
    before = json.loads(command(*CHECK, "--uncalibrated", status=1).out)
    assert (before["ok"], before["calibration"]) == (False, "none")
    after = json.loads(command(*CHECK, "--calibration", "cal.npz").out)
    assert (after["ok"], after["fit_for"]) == (True, ["pspim", "spim"])
    for figure in ("energy_error", "reference_energy_error"):
        assert after[figure] < min(0.05, before[figure] / 2)


def test_a_machine_is_fit_although_the_other_is_not(folder, command):
    found = read_calibration("cal.npz")
    entries = {name: found.entries[name] for name in found.entries.keys() - {"reference", "twin"}}
    skipped = {"reference": "The speckle made no sense.", "twin": "It went wrong."}
    replace(found, entries=entries, skipped=skipped).save(folder / "cal.npz")
    report = json.loads(command(*CHECK, "--calibration", "cal.npz").out)
    assert (report["fit_for"], report["reference_energy_error"]) == (["pspim"], None)
    assert report["energy_error"] < 0.05
    assert "The speckle made no sense." in report["unfit_for"]["spim"]
    notes = run_with_it(simulate=True).facts["notes"]
    assert any("has not been tried against the table" in note for note in notes)


def test_a_dry_run_says_how_well_its_twin_did(folder):
    notes = " ".join(run_with_it(simulate=True).facts["notes"])
    assert float(re.search(r"with a correlation of ([\d.]+),", notes)[1]) > 0.98
    assert "Do not trust" not in notes


def test_check_names_every_device_that_fails(tmp_path, command):
    (tmp_path / "bench.toml").write_text(
        "[devices]\nlaser = { driver = 'obis', port = 'no-such-port', max_power = '5 mW' }\n"
        "shutter = { driver = 'sc10', port = 'nor-this-one' }"
    )
    report = json.loads(command("check", "--bench", "bench.toml", "--json", status=1).out)
    assert (report["ok"], len(report["faults"])) == (False, 2)
    assert [device["role"] for device in report["devices"] if device["error"]] == [
        "laser",
        "shutter",
    ]


def test_a_repeated_routine_outdates_those_that_rest_on_it(folder, command):
    done = json.loads(command(*CALIBRATE, "geometry", "--out", "cal.npz").out)
    assert list(done["routines"]) == ["geometry"]
    assert done["outdated"] == [
        "wavefront",
        "response",
        "leakage",
        "gratings",
        "pace",
        "reference",
        "twin",
    ]
    with pytest.raises(
        CalibrationError, match="Run `labctl calibrate wavefront response leakage pace`"
    ):
        run_with_it(twin="typical")
    command(*CALIBRATE, "wavefront", "response", "leakage", "pace", "--out", "cal.npz")
    assert run_with_it(twin="typical").steps == 5


@pytest.mark.parametrize(
    ("old", "new", "difference"),
    [
        ("532 nm", "633 nm", r"optics\.wavelength was 5\.32e-07 m, and is now 6\.33e-07 m"),
        (
            "rows = 512",
            "window = [0, 0, 500, 600], rows = 512",
            r"devices\.camera\.window was not set",
        ),
        ("= 256", "= 218", r"devices\.slm\.two_pi_level was 256"),
    ],
)
def test_a_calibration_of_another_bench_is_refused(folder, old, new, difference):
    (folder / "bench.toml").write_text(BENCH.replace(old, new))
    for choice in ({"twin": "typical"}, {"simulate": True}):
        with pytest.raises(CalibrationError, match=rf"{difference}.* Run `labctl calibrate`"):
            run_with_it(**choice)


def test_a_calibration_of_other_devices_is_refused(folder):
    with pytest.raises(CalibrationError, match="identity was"):
        run_with_it(twin="typical", twin_seed=2)


def test_a_failed_routine_leaves_the_last_good_file_whole(folder, command):
    good = (folder / "cal.npz").read_bytes()
    (folder / "bench.toml").write_text(BENCH + "phase.stroke_pi = 1.34\nphase.max_stroke_error = 0")
    assert "stopped at `phase`" in command(*CALIBRATE, "--out", "cal.npz", status=1).err
    assert (folder / "cal.npz").read_bytes() == good
    command(*CALIBRATE, "--out", "first.npz", status=1)
    assert list(read_calibration("first.npz").entries) == [
        "dark",
        "scatter",
        "exposure",
        "geometry",
        "settling",
    ]


def test_a_dry_run_of_a_calibrated_bench_uses_its_fitted_twin(folder):
    (folder / "cal.npz").rename(kept := folder / "bench.calibration.npz")
    before = kept.read_bytes()
    (folder / "bench.toml").write_text(BENCH.replace("seed = 1", "seed = 77"))
    assert "fitted" in plan_bench("bench.toml", simulate=True).describe()
    run = labctl.run(RANK_ONE, bench="bench.toml", simulate=True, steps=300)
    history = run.history()
    assert run.objective == 36**2
    assert history["energy"] == pytest.approx(history["exact_energy"], abs=0.04 * 36**2)
    assert kept.read_bytes() == before


def test_a_twin_never_overwrites_hardwares_calibration_or_another_file(folder, command):
    tree = unpack((folder / "cal.npz").read_bytes(), "")
    tree["identities"]["camera identity"] = "GS3 17042"
    (folder / "cal.npz").write_bytes(data := pack(tree))
    command(*CALIBRATE, "--out", "cal.npz", status=1)
    command(*CALIBRATE, "--out", "bench.toml", status=2)
    assert ((folder / "cal.npz").read_bytes(), (folder / "bench.toml").read_text()) == (data, BENCH)


def test_a_newer_file_is_refused_by_its_version(folder):
    (folder / "cal.npz").write_bytes(pack({"format": "labctl calibration", "version": 3}))
    with pytest.raises(InputError, match="format version 3"):
        read_calibration("cal.npz")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["wavefrnt"], "Did you mean 'wavefront'"),
        (["shift"], "needs slm and camera and amplitude_slm"),
        (["gratings", "--set", "unit=3"], "Did you mean 'units'"),
        (["--set", "units=3"], "exactly one routine"),
    ],
)
def test_a_mistaken_command_is_refused_before_the_hardware_is_opened(
    folder, command, words, message
):
    assert message in command("calibrate", "--bench", "bench.toml", *words, "--json", status=2).err
