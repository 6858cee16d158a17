import pytest

import labctl
from labctl import InputError, plugins
from labctl._plausible import RANGES, range_of
from labctl.bench import read_bench
from labctl.devices import LaserSettings
from labctl.settings import Metres, Settings

CLEAN = read_bench("fourier").path.read_text()


def write(tmp_path, old="", new="", encoding="utf-8"):
    assert old in CLEAN
    (path := tmp_path / "bench.toml").write_bytes(CLEAN.replace(old, new).encode(encoding))
    return path


def settings_of(path):
    spec = read_bench(path)
    return spec.optics, {role: device.settings for role, device in spec.devices.items()}


def test_values_come_in_si_units_from_the_file_and_the_data_sheet(tmp_path):
    optics, devices = settings_of(
        write(tmp_path, "two_pi_level = 256", "two_pi_level=218\nrows=600")
    )
    assert (optics.wavelength_m, optics.focal_length_m) == (532e-9, 0.3)
    assert (devices["slm"].shape, devices["slm"].pitch_m) == ((600, 1272), 12.5e-6)
    assert devices["laser"].max_power_w == 0.05


@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        ("", "", "utf-8-sig"),
        ("\n", "\r\n", "utf-16"),
        ("", "", "utf-16-le"),
        ("\n", "\r", "utf-8"),
        ("200 um", "200 µm", "cp1252"),
        ("200 um", "200\xa0μm", "utf-8"),
        ("300 mm", "30cm", "utf-8"),
        ("300 mm", "0.3 m", "utf-8"),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, old, new, encoding):
    assert settings_of(write(tmp_path, old, new, encoding)) == settings_of("fourier")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "wavelength",
            "wavelenght",
            r"optics\.wavelenght is not a known key\. Did you mean 'wavelength'",
        ),
        ("max_power", "maxpower", r"devices\.laser\.maxpower .* Did you mean 'max_power'"),
        ("[optics]", "[optic]", "Did you mean 'optics'"),
        ('"532 nm"', "532", r'optics\.wavelength: 532 has no unit; .* like "532 nm"'),
        ('"50 mW"', '"50"', r"devices\.laser\.max_power: '50' has no unit"),
        ('"50 mW"', '"50 m"', "has the wrong unit"),
        ('"50 mW"', '"-5 mW"', "should be greater than 0"),
        ('"50 mW"', '"5 mW"\npower = "6 mW"', "power is above max_power"),
        ('"532 nm"', "532 nm", "not valid TOML.* line 6.* go in quotes"),
        ('"532 nm"', "“532 nm”", "curly quotes"),
        ('"obis"', '"obsi"', r"devices\.laser\.driver.* Did you mean 'obis'"),
        ('"genicam"', '"obis"', "drives a laser, not a camera"),
        ("x15213", "x1523", "Did you mean 'hamamatsu-x15213'"),
        ("two_pi_level = 256", "", r"devices\.slm\.two_pi_level is missing"),
        ("level = 256", "level = 0.01", r"devices\.slm.*two_pi_level = 0\.01 is not .* near 256"),
        ("level = 256", "level = 1e9", r"devices\.slm.*two_pi_level = 1e\+09 is not plausible"),
        ("seed = 1", "sede = 1", r"twin\.sede .* Did you mean 'seed'"),
        ("seed = 1", "beam.radus = '1 mm'", r"twin\.beam\.radus .* Did you mean 'radius'"),
        ('"typical"', '"typcal"', r"twin\.preset should be 'ideal', 'typical' or 'rough'"),
        ("version = 1", "version = 2", "format version 2.* Upgrade labctl"),
    ],
)
def test_a_slip_gets_one_message_with_the_place_and_the_fix(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"bench\.toml.*{message}") as refusal:
        labctl.open_bench(write(tmp_path, old, new))
    assert "\n" not in str(refusal.value)


def test_a_huge_file_is_refused_unread(tmp_path):
    with pytest.raises(InputError, match="the limit for this kind of file is 1 MB"):
        read_bench(write(tmp_path, "[twin]", "#" * 2**21))


@pytest.mark.parametrize(
    "text",
    [
        "[devices.laser]\ndriver = 'obis'\nport = 'COM4'\nmax_power = '5 mW'",
        "[devices.camera]\ndriver = 'genicam'\nmodel = 'flir-gs3-51s5m'",
        "[devices.slm]\ndriver = 'screen'\nmodel = 'santec-slm-200'",
    ],
)
def test_a_bench_may_hold_a_single_device(tmp_path, text):
    (path := tmp_path / "one.toml").write_text(text)
    with labctl.open_bench(path, simulate=True) as bench:
        (role,) = bench
        assert bench[role].identity.serial.startswith("twin")
        assert "board" not in bench


@pytest.mark.parametrize(
    ("old", "new", "key", "likely"),
    [
        ('"50 mW"', '"50 MW"', "devices.laser.max_power", "50 mW"),
        ('"50 mW"', '"50 W"', "devices.laser.max_power", "50 mW"),
        ('"50 mW"', '"50 mW"\npower = "0.002 MW"', "devices.laser.power", "2 mW"),
        ('"50 mW"', '"50 mW"\nsettle = "20 Ms"', "devices.laser.settle", "20 s"),
        ('"532 nm"', '"532 um"', "optics.wavelength", "532 nm"),
        ('"532 nm"', '"1.064 nm"', "optics.wavelength", "1.064 um"),
        ('"300 mm"', '"300 um"', "optics.focal_length", "300 mm"),
        ('"300 mm"', '"0.3 km"', "optics.focal_length", "300 mm"),
        ('"200 um"', '"200 mm"', "optics.macropixel", "200 um"),
        ("level = 256", 'level = 256\npitch = "12.5 mm"', "devices.slm.pitch", "12.5 um"),
        ("level = 256", 'level = 256\nsettle = "250 s"', "devices.slm.settle", "250 ms"),
        ('51s5m"', '51s5m"\npitch = "3.45 nm"', "devices.camera.pitch", "3.45 um"),
        ('51s5m"', '51s5m"\nmin_exposure = "6 s"', "devices.camera.min_exposure", "6 us"),
        ("seed = 1", 'beam.radius = "4 km"', "twin.beam.radius", "4 mm"),
        ("seed = 1", 'amplitude.shift = ["0 m", "-50 mm"]', "twin.amplitude.shift", "-50 um"),
    ],
)
def test_a_quantity_that_no_table_has_is_refused_with_the_likely_unit(
    tmp_path, old, new, key, likely
):
    with pytest.raises(InputError, match=rf'{key}: .* not plausible.* Did you mean "{likely}"\?$'):
        labctl.open_bench(write(tmp_path, old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"50 mW"', '"18 W"\nsettle = "30 min"'),
        ('"50 mW"', '"2 uW"'),
        ('"532 nm"', '"10.6 um"'),
        ('"532 nm"', '"266 nm"'),
        ('"300 mm"', '"25 mm"'),
        ('"300 mm"', '"2 m"'),
        ("level = 256", "level = 40"),
        ("level = 256", "level = 1023"),
    ],
)
def test_an_unusual_table_is_not_refused(tmp_path, old, new):
    assert settings_of(write(tmp_path, old, new)) != settings_of("fourier")


@pytest.mark.parametrize(
    ("old", "new"), [('"300 mm"', '"3 mm"'), ("level = 256", 'level = 256\npitch = "0.8 mm"')]
)
def test_optics_that_no_camera_could_resolve_are_refused(tmp_path, old, new):
    with pytest.raises(InputError, match=r"focal spot.*focal_length.*slm\.pitch"):
        read_bench(write(tmp_path, old, new))


def test_a_quantity_of_absurd_length_is_refused_unread(tmp_path):
    with pytest.raises(InputError, match=r"optics\.wavelength.*too long"):
        read_bench(write(tmp_path, "532 nm", "532" + " " * 30_000 + "n m"))


def test_settings_made_in_python_are_held_to_the_same_ranges():
    with pytest.raises(ValueError, match=r'(?s)max_power_w.*50 W is not plausible.*"50 mW"'):
        LaserSettings(max_power_w=50)


def test_a_plug_ins_own_quantities_are_left_alone():
    class MirrorSettings(Settings):
        radius_m: Metres

    assert MirrorSettings(radius_m=25).radius_m == 25


def test_every_quantity_of_a_device_has_a_range_and_every_range_a_quantity():
    drivers = [driver.settings_type for driver in plugins.load_all("driver").values()]
    for model in drivers:
        for field in model.model_fields:
            assert range_of(model, field) or not field.endswith(("_m", "_s", "_w", "_a")), field
    plugins.load_all("twin")
    plugins.load("machine", "pspim")
    models = [Settings]
    for model in models:
        models += model.__subclasses__()
    declared = {f"{model.__name__}.{field}" for model in models for field in model.model_fields}
    assert RANGES.keys() <= declared


@pytest.mark.parametrize(
    "text",
    [
        "a." * 200_000 + "a = 1",
        '"a' + ".a" * 1000 + '" = 1',
        "a = " + "[" * 100 + "]" * 100,
        "a = " + "{a = " * 5000,
        "[" + "a." * 20 + "a]\n" + "a." * 20 + "a = 1",
    ],
    ids=["key", "quoted key", "lists", "tables", "section and key"],
)
def test_deep_nesting_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="nests too deeply"):
        read_bench(write(tmp_path, "[twin]", f"[twin]\n{text}"))
