"""The interface of an Analog Iterative Machine's board."""

from labctl.devices.device import Device, DeviceSettings


class AimBoardSettings(DeviceSettings):
    channels: int = 8


class AimBoard(Device[AimBoardSettings]):
    kind = "aim_board"
    settings_type = AimBoardSettings
