"""The interfaces that drivers and twins implement, and that experiments use."""

from labctl.devices.aim_board import AimBoard, AimBoardSettings
from labctl.devices.camera import Camera, CameraSettings, Frame
from labctl.devices.clock import Clock, RealClock, VirtualClock
from labctl.devices.device import Context, Device, DeviceSettings, Identity
from labctl.devices.laser import Laser, LaserSettings
from labctl.devices.power_meter import PowerMeter
from labctl.devices.shutter import Shutter
from labctl.devices.slm import Patches, Slm, SlmSettings
from labctl.devices.window import Window

__all__ = [
    "AimBoard",
    "AimBoardSettings",
    "Camera",
    "CameraSettings",
    "Clock",
    "Context",
    "Device",
    "DeviceSettings",
    "Frame",
    "Identity",
    "Laser",
    "LaserSettings",
    "Patches",
    "PowerMeter",
    "RealClock",
    "Shutter",
    "Slm",
    "SlmSettings",
    "VirtualClock",
    "Window",
]
