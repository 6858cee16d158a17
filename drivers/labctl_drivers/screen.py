"""An SLM that the computer sees as a monitor."""

from labctl.devices import Slm, SlmSettings
from labctl.settings import FilePath


class ScreenSettings(SlmSettings):
    correction: FilePath | None = None
    lut: FilePath | None = None


class ScreenSlm(Slm[ScreenSettings]):
    settings_type = ScreenSettings
