"""Basler cameras, through pypylon.

It follows pypylon's own interface, and its issue 559 on taking one frame for each trigger.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal

from labctl.arrays import Ints
from labctl.devices import Identity
from labctl.errors import DeviceError, InputError, TransientError
from labctl.plugins import import_extra
from labctl_drivers._features import FeatureCamera, Features, FeatureSettings, Value

_DEVICE_CLASSES = {"usb": "BaslerUsb", "gige": "BaslerGigE", "emulator": "BaslerCamEmu"}


class BaslerSettings(FeatureSettings):
    """A GenICam camera's settings, and how pylon reaches it."""

    transport: Literal["usb", "gige", "emulator"] = "usb"
    address: str = ""
    """A GigE camera's IP address. The network is not searched for it."""


class _PylonFeatures(Features):
    """pypylon spells the same operations differently."""

    def __contains__(self, name: str) -> bool:
        try:
            return bool(self._genapi.IsAvailable(self[name]))
        except self._genapi.LogicalErrorException:
            return False

    def get(self, name: str) -> Any:
        return self[name].Value

    def write(self, name: str, value: Value) -> None:
        self[name].Value = value

    def limits(self, name: str) -> tuple[Any, Any]:
        return self[name].Min, self[name].Max

    def unit(self, name: str) -> str:
        return str(self[name].Unit)

    def increment(self, name: str) -> int:
        return int(self[name].Inc)

    def choices(self, name: str) -> tuple[str, ...]:
        return tuple(self[name].Symbolics)


class BaslerCamera(FeatureCamera[BaslerSettings]):
    """The driver `basler`."""

    settings_type = BaslerSettings
    _camera: Any = None

    def _open(self) -> Identity:
        self._pylon = pylon = import_extra("pypylon.pylon", "basler")
        genapi = import_extra("pypylon.genicam", "basler")
        # Asking the factory itself for devices would search every transport, the network too.
        layer = pylon.TlFactory.GetInstance().CreateTl(_DEVICE_CLASSES[self.settings.transport])
        if layer is None:
            raise DeviceError(f"{self.role}: pylon has no {self.settings.transport} transport.")
        self._camera = pylon.InstantCamera(layer.CreateDevice(self._find(layer)))
        self._camera.Open()
        self._configure(_PylonFeatures(self.role, self._camera, genapi))
        info = self._camera.GetDeviceInfo()
        return Identity(f"Basler {info.GetModelName()}", info.GetSerialNumber())

    def _find(self, layer: Any) -> Any:
        if self.settings.transport != "gige":
            found = layer.EnumerateDevices()
            return found[self._one_of([info.GetSerialNumber() for info in found])]
        if not self.settings.address:
            raise InputError(
                f'{self.role}: give the GigE camera\'s IP address, as address = "...".'
            )
        info = layer.CreateDeviceInfo()
        info.SetIpAddress(self.settings.address)
        return info

    def _close(self) -> None:
        camera, self._camera, self._is_streaming = self._camera, None, False
        if camera is not None:
            camera.DestroyDevice()  # stops and closes it too, even if it has been unplugged

    def _status(self) -> dict[str, str]:
        self._require_present()
        return super()._status()

    def _start(self) -> None:
        self._require_present()
        self._camera.StartGrabbing(self._pylon.GrabStrategy_OneByOne)

    def _stop(self) -> None:
        self._camera.StopGrabbing()

    @contextmanager
    def _next_image(self, limit_s: float) -> Iterator[Ints]:
        camera, limit_ms = self._camera, round(limit_s * 1e3)
        quietly = self._pylon.TimeoutHandling_Return
        self._require_present()
        if self._is_triggered:
            # A trigger that comes before the camera is ready is lost.
            if camera.CanWaitForFrameTriggerReady() and not camera.WaitForFrameTriggerReady(
                limit_ms, quietly
            ):
                raise TransientError(f"{self.role} did not become ready for a trigger.")
            camera.ExecuteSoftwareTrigger()
        result = camera.RetrieveResult(limit_ms, quietly)
        try:
            if not result.IsValid():
                self._require_present()
                raise TransientError(f"{self.role} sent no frame in time.")
            if not result.GrabSucceeded():  # its error code may still be 0
                raise TransientError(f"{self.role} lost a frame ({result.GetErrorDescription()}).")
            yield result.GetArray()
        finally:
            result.Release()

    def _require_present(self) -> None:
        if self._camera.IsCameraDeviceRemoved():
            raise DeviceError(f"{self.role} has been unplugged. Check its cable.")
