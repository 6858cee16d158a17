"""The range that each physical setting has on any optical table, for catching slips of the unit."""

from typing import NamedTuple

_DAY_S = 86_400.0


class Range(NamedTuple):
    """Limits and a common value, in `unit`. The common value picks the unit to suggest."""

    low: float
    common: float
    high: float
    unit: str


# By the class that declares the field, so that a plug-in's own `radius_m` is left alone.
RANGES = {
    "OpticsSettings.wavelength_m": Range(150e-9, 600e-9, 20e-6, "m"),
    "OpticsSettings.focal_length_m": Range(1e-3, 0.2, 10.0, "m"),
    "OpticsSettings.macropixel_m": Range(1e-6, 200e-6, 30e-3, "m"),
    "DeviceSettings.timeout_s": Range(0.0, 10.0, 7 * _DAY_S, "s"),
    "SlmSettings.pitch_m": Range(0.3e-6, 10e-6, 1e-3, "m"),
    "SlmSettings.settle_s": Range(0.0, 0.1, 30.0, "s"),
    "CameraSettings.pitch_m": Range(0.3e-6, 5e-6, 1e-3, "m"),
    "CameraSettings.min_exposure_s": Range(0.0, 20e-6, 2.0, "s"),
    "CameraSettings.max_exposure_s": Range(0.0, 1.0, _DAY_S, "s"),
    "LaserSettings.max_power_w": Range(1e-9, 20e-3, 30.0, "W"),
    "LaserSettings.power_w": Range(1e-12, 20e-3, 30.0, "W"),
    "LaserSettings.start_timeout_s": Range(0.0, 30.0, _DAY_S, "s"),
    "LaserSettings.settle_s": Range(0.0, 1.0, 7200.0, "s"),
    "CoboltSettings.pause_s": Range(0.0, 0.1, 1.0, "s"),
    "Cld101xSettings.threshold_current_a": Range(0.0, 30e-3, 5.0, "A"),
    "Cld101xSettings.operating_current_a": Range(0.1e-3, 0.1, 5.0, "A"),
    "Cld101xSettings.operating_power_w": Range(1e-6, 20e-3, 5.0, "W"),
    "Cld101xSettings.temperature_c": Range(-55.0, 25.0, 150.0, "°C"),
    "AimBoardSettings.settle_s": Range(0.0, 0.1, 60.0, "s"),
    "AimBoardSettings.iteration_s": Range(1e-12, 1e-6, 10.0, "s"),
    "ParallelSpimSettings.max_exposure_s": Range(0.0, 0.1, _DAY_S, "s"),
    "Beam.radius_m": Range(20e-6, 5e-3, 1.0, "m"),
    "Beam.max_offset_m": Range(0.0, 1e-3, 0.1, "m"),
    "Amplitude.max_shift_m": Range(0.0, 100e-6, 20e-3, "m"),
    "Amplitude.shift_m": Range(-20e-3, 100e-6, 20e-3, "m"),
    "Timing.delay_s": Range(0.0, 20e-3, 15.0, "s"),
    "Timing.time_constant_s": Range(0.0, 20e-3, 15.0, "s"),
    "Timing.frame_period_s": Range(0.0, 20e-3, 10.0, "s"),
}


def range_of(model: type, field: str) -> Range | None:
    """The range of a field of a settings class or of its bases, if it has one."""
    keys = (f"{base.__name__}.{field}" for base in model.__mro__)
    return next((RANGES[key] for key in keys if key in RANGES), None)
