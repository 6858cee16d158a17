"""Coherent OBIS lasers."""

from labctl.devices import Laser, LaserSettings


class ObisSettings(LaserSettings):
    port: str


class ObisLaser(Laser[ObisSettings]):
    settings_type = ObisSettings
