"""Through harvesters: against GenICam's own emulator, and against a model of the FLIR GS3."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from labctl import Window
from labctl.errors import DeviceError, InputError, TransientError
from labctl.testing import CameraSuite
from support.benches import open_devices
from support.requirements import need_module

core = need_module("harvesters.core")
genapi = need_module("genicam.genapi")

VIKY = Path(genapi.__file__).with_name("viky.cti")
CAMERA = {"driver": "genicam", "cti": VIKY, "pitch": "3.45 um"}
FIXED = {"min_exposure": "1 ms", "max_exposure": "1 ms"}


class TestViky(CameraSuite):
    """It has no exposure, gain, binning, offsets or trigger."""

    @pytest.fixture
    def keys(self):
        with core.Harvester() as harvester:
            harvester.add_file(str(VIKY))
            harvester.update()
            serial = harvester.device_info_list[0].serial_number
        return {**CAMERA, "serial": serial, "rows": 800, "cols": 800, "bits": 8}

    @pytest.fixture
    def bench(self, keys):
        with open_devices(camera={**keys, **FIXED}) as bench:
            yield bench

    def test_skips_optional_features(self, bench):
        assert bench["camera"].status()["format"] == "Mono8"
        assert bench["camera"].grab().any()

    def test_names_a_missing_feature_that_it_needs(self, keys):
        with pytest.raises(DeviceError, match="no feature ExposureTime"):
            open_devices(camera=keys)


def test_looks_for_no_producer_but_lists_those_installed(monkeypatch):
    monkeypatch.setenv("GENICAM_GENTL64_PATH", str(VIKY.parent))
    with pytest.raises(InputError, match=r"Installed: .*viky\.cti"):
        open_devices(camera={"driver": "genicam", "model": "flir-gs3-51s5m"})


def _enumeration(name, *entries):
    items = "".join(
        f'<EnumEntry Name="{entry}"><Value>{k}</Value></EnumEntry>'
        for k, entry in enumerate(entries)
    )
    return f'<Enumeration Name="{name}">{items}<Value>0</Value></Enumeration>'


def _axis(offset, size, full, step):
    """Offset and size limit each other, and the size is locked while acquiring."""
    return f"""
    <Integer Name="{offset}"><pValue>{offset}Held</pValue>
      <Min>0</Min><pMax>{offset}Room</pMax><Inc>2</Inc></Integer>
    <Integer Name="{size}"><pIsLocked>Running</pIsLocked><pValue>{size}Held</pValue>
      <Min>{step}</Min><pMax>{size}Room</pMax><Inc>{step}</Inc></Integer>
    <Integer Name="{offset}Held"><Value>{step}</Value></Integer>
    <Integer Name="{size}Held"><Value>{full - step}</Value></Integer>
    <IntSwissKnife Name="{offset}Room"><pVariable Name="S">{size}Held</pVariable>
      <Formula>{full}-S</Formula></IntSwissKnife>
    <IntSwissKnife Name="{size}Room"><pVariable Name="O">{offset}Held</pVariable>
      <Formula>{full}-O</Formula></IntSwissKnife>"""


AUTOMATIC = ("ExposureAuto", "GainAuto", "pgrExposureCompensationAuto", "AcquisitionFrameRateAuto")
PROCESSING = ("GammaEnabled", "SharpnessEnabled", "pgrDefectPixelCorrectionEnable")
GS3_XML = f"""<?xml version="1.0" encoding="utf-8"?>
<RegisterDescription ModelName="Model" VendorName="Test" StandardNameSpace="None"
  SchemaMajorVersion="1" SchemaMinorVersion="1" SchemaSubMinorVersion="0"
  MajorVersion="1" MinorVersion="0" SubMinorVersion="0" ToolTip=""
  ProductGuid="00000000-0000-0000-0000-000000000001"
  VersionGuid="00000000-0000-0000-0000-000000000002"
  xmlns="http://www.genicam.org/GenApi/Version_1_1">
  <Category Name="Root"/>
  {"".join(_enumeration(name, "Continuous", "Off") for name in AUTOMATIC)}
  {"".join(f'<Boolean Name="{name}"><Value>true</Value></Boolean>' for name in PROCESSING)}
  {_enumeration("PixelFormat", "Mono8", "Mono16")}
  {_enumeration("VideoMode", "Mode0", "Mode7")}
  {_enumeration("TriggerSelector", "ExposureActive", "FrameStart")}
  {_enumeration("TriggerSource", "Line0", "Software")}
  {_enumeration("TriggerMode", "Off", "On")}
  {_axis("OffsetX", "Width", 96, 16)}
  {_axis("OffsetY", "Height", 64, 2)}
  <Float Name="ExposureTime"><Value>500</Value><Min>20</Min><Max>1000000</Max></Float>
  <Float Name="Gain"><Value>12</Value><Min>0</Min><Max>48</Max></Float>
  <Command Name="TriggerSoftware"><pValue>Triggered</pValue><CommandValue>1</CommandValue></Command>
  <Integer Name="Triggered"><Value>0</Value></Integer>
  <Integer Name="Running"><Value>0</Value></Integer>
</RegisterDescription>"""


class Gs3:
    """Stands in for a Harvester and its acquirer. The node map is GenApi's own, with its checks."""

    def __init__(self):
        self.nodes = genapi.NodeMap()
        self.nodes.load_xml_from_string(GS3_XML)
        self.remote_device = SimpleNamespace(node_map=self.nodes)
        self.device_info_list = [SimpleNamespace(model="GS3-U3-51S5M", serial_number="1234")]
        self.scene = np.arange(64 * 96).reshape(64, 96) % 4096
        self.late_frames = 0
        self._buffer = np.zeros(self.scene.size, np.uint16)  # only one, so a leak shows at once
        self._is_lent = False
        self._on_their_way = []
        self.add_file = self.update = self.reset = self.destroy = lambda *arguments: None

    def create(self, index):
        return self

    def start(self):
        self.nodes.Running.value = 1

    def stop(self):
        self.nodes.Running.value = 0
        self._on_their_way.clear()

    def try_fetch(self, timeout):
        nodes = self.nodes
        if nodes.Triggered.value and nodes.Running.value:
            nodes.Triggered.value = 0
            region = (nodes.OffsetY, nodes.OffsetX, nodes.Height, nodes.Width)
            self._on_their_way.append(self.scene[Window(*(n.value for n in region)).slices] << 4)
        self.late_frames -= 1
        if self._is_lent or self.late_frames >= 0 or not self._on_their_way:
            return None
        self._is_lent, frame = True, self._on_their_way.pop(0)
        data = self._buffer[: frame.size]
        data[:] = frame.ravel()
        image = SimpleNamespace(data=data, height=frame.shape[0], width=frame.shape[1])
        return SimpleNamespace(payload=SimpleNamespace(components=[image]), queue=self._requeue)

    def _requeue(self):
        self._is_lent = False
        self._buffer[:] = 0xFFFF


class TestGs3(CameraSuite):
    @pytest.fixture
    def gs3(self, monkeypatch):
        gs3 = Gs3()
        monkeypatch.setattr(core, "Harvester", lambda: gs3)
        return gs3

    @pytest.fixture
    def bench(self, gs3):
        keys = {"rows": 64, "cols": 96, "bits": 12, "features": {"VideoMode": "Mode7"}}
        with open_devices(camera={**CAMERA, **keys}) as bench:
            yield bench

    def test_switches_off_everything_automatic_under_its_own_spelling(self, bench, gs3):
        wanted = dict.fromkeys(AUTOMATIC, "Off") | dict.fromkeys(PROCESSING, False)
        wanted |= {"Gain": 0, "VideoMode": "Mode7", "TriggerSource": "Software"}
        assert {name: getattr(gs3.nodes, name).value for name in wanted} == wanted

    @pytest.mark.parametrize(
        "window", [(0, 0, 64, 96), (3, 5, 7, 18), (63, 95, 1, 1), (9, 63, 2, 33)]
    )
    def test_gives_twelve_bit_counts_from_the_right_pixels(self, bench, gs3, window):
        window = Window(*window)
        np.testing.assert_array_equal(bench["camera"].grab(window), gs3.scene[window.slices])

    def test_reports_the_exposure_that_the_camera_could_give(self, bench):
        bench["camera"].exposure_s = 1e-5
        assert bench["camera"].exposure_s == 2e-5

    def test_a_late_frame_is_not_taken_for_the_next(self, bench, gs3):
        gs3.late_frames = 3
        for _ in range(3):
            with pytest.raises(TransientError):
                bench["camera"].grab()
        gs3.scene = 4095 - gs3.scene
        np.testing.assert_array_equal(bench["camera"].grab(), gs3.scene)
