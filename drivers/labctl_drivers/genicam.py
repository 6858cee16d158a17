"""Any GenICam camera, through harvesters and the maker's GenTL producer."""

from labctl.devices import Camera, CameraSettings
from labctl.settings import FilePath


class GenicamSettings(CameraSettings):
    cti: FilePath | None = None
    serial: str = ""


class GenicamCamera(Camera[GenicamSettings]):
    settings_type = GenicamSettings
