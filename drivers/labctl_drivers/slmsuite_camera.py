"""Any camera that slmsuite drives. It follows slmsuite 0.5.0's hardware/cameras/camera.py."""

import inspect
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, ClassVar

from pydantic import Field
from typing_extensions import override

from labctl.arrays import Ints
from labctl.devices import Identity, Window
from labctl.errors import DeviceError, TransientError
from labctl_drivers import _slmsuite
from labctl_drivers._regions import RegionCamera, SensorSettings, on_coarse_grid
from labctl_drivers.slmsuite_slm import SlmsuiteSlm

_EXPOSING_ON_REQUEST = {
    "alliedvision.AlliedVision",
    "basler.Basler",
    "flir.FLIR",
    "imagingsource.ImagingSource",
    "mindvision.MindVision",
    "mmcore.MMCore",
}
"""Classes that start an exposure for each frame. Any other is flushed before each."""
_FRAMES_IN_A_FLUSH = 2
_QUEUED_FRAMES = {"webcam.Webcam": 3, "xenics.Cheetah640": 1}  # what outlasts their flush


class SlmsuiteCameraSettings(_slmsuite.BridgeSettings, SensorSettings):
    """A camera's settings, and the slmsuite class that drives it."""

    queued_frames: int | None = Field(default=None, ge=0, le=100)
    """Frames to discard after slmsuite's flush. By default, as many as the class needs."""
    reserved_arguments: ClassVar[dict[str, str]] = {
        **dict.fromkeys(("rot", "fliplr", "flipud"), "calibration finds the orientation"),
        **dict.fromkeys(("averaging", "hdr", "capture_attempts"), "labctl needs single frames"),
    }


class SlmsuiteCamera(RegionCamera[SlmsuiteCameraSettings]):
    """The driver `slmsuite-camera`. Each frame is raw, and exposed after it was asked for."""

    settings_type = SlmsuiteCameraSettings
    _camera: Any = None

    @override
    def preload(self) -> None:
        self._class = _slmsuite.find_class(self.role, "cameras", self.settings.class_name)
        self._panel: SlmsuiteSlm | None = None
        if "slm" in inspect.signature(self._class).parameters:  # as the simulated camera has
            role = str(self.settings.arguments.get("slm", "slm"))
            self._panel = SlmsuiteSlm.beside(self.context, role)
            self._panel.preload()

    def _open(self) -> Identity:
        settings, self._cleanup = self.settings, ExitStack()
        required: dict[str, Any] = {"capture_attempts": 1}  # more would outlast the time limit
        if self._panel is not None:
            required["slm"] = self._panel.acquire(self.role)
            self._cleanup.callback(self._panel.release, self.role)
        self._camera = camera = _slmsuite.make(self._class, settings, settings.arguments, required)
        self._cleanup.callback(_slmsuite.release, camera)
        camera.set_binning(1)
        _slmsuite.require_size(
            self.role, camera.sensor_shape, self.shape, camera.pitch_um, settings.pitch_m
        )
        self._check_depth()
        self._plan_flushing()
        return _slmsuite.identity_of(camera)

    def _check_depth(self) -> None:
        camera, settings = self._camera, self.settings
        if camera.dtype.kind not in "iu":
            raise DeviceError(f"{self.role} gives {camera.dtype} pixels, which are not raw counts.")
        if settings.alignment is None and camera.bitdepth != settings.bits:
            raise DeviceError(
                f"{self.role} has {camera.bitdepth} bits, not {settings.bits}. Correct bits or "
                "the argument bitdepth; if the counts fill only part of that, give alignment."
            )
        self._use_words(8 * camera.dtype.itemsize)

    def _plan_flushing(self) -> None:
        name, queued = self.settings.class_name, self.settings.queued_frames
        # FLIR runs freely if it could not set its trigger.
        on_request = name in _EXPOSING_ON_REQUEST and getattr(
            self._camera, "_trigger_is_software", True
        )
        self._queued = _QUEUED_FRAMES.get(name, 0) if queued is None else queued
        self._always_flush = not on_request or self._queued > 0
        self._may_hold_old_frames = True
        self._exposures_per_frame = _FRAMES_IN_A_FLUSH + self._queued + 1

    def _close(self) -> None:
        self._camera = None
        self._cleanup.close()

    def _status(self) -> dict[str, str]:
        return {
            "class": self.settings.class_name,
            "flush": "before each frame" if self._always_flush else "after a lost frame",
        }

    def _set_exposure(self, exposure_s: float) -> float:
        if self.settings.exposure_is_fixed:
            return exposure_s
        self._may_hold_old_frames = True
        return float(self._camera.set_exposure(exposure_s))

    def _set_region(self, wanted: Window) -> Window:
        self._may_hold_old_frames = True
        sensor = Window(0, 0, *self.shape)
        try:
            if (region := self._set_woi(on_coarse_grid(wanted, sensor))).contains(wanted):
                return region
        except Exception as error:  # each maker's library has its own, for a size that it lacks
            self._log("region refused", str(error))
        return self._set_woi(sensor)

    def _set_woi(self, region: Window) -> Window:
        left, cols, top, rows = map(
            int, self._camera.set_woi((region.left, region.cols, region.top, region.rows))
        )
        return Window(top, left, rows, cols)

    @contextmanager
    def _expose(self) -> Iterator[Ints]:
        camera = self._camera
        limit_s = self.settings.timeout_s / 2  # slmsuite adds the exposure
        try:
            if self._always_flush or self._may_hold_old_frames:
                camera.flush(timeout_s=limit_s)
            for _ in range(self._queued + 1):
                image = camera.get_image(limit_s, transform=False, hdr=False, averaging=1)
        except Exception as error:  # each maker's library has its own
            # A frame that is only late would answer the next call. So the region is set again,
            # which restarts a triggered camera's stream, and the next call flushes.
            self._forget_region()
            raise TransientError(f"{self.role} lost a frame ({error}).") from error
        self._may_hold_old_frames = False
        yield image
