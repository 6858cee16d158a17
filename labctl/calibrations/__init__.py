"""Calibration files, and the contract of the routines that fill them."""

from labctl.calibrations.calibration import Calibration, Finding, read_calibration
from labctl.calibrations.routine import Check, Figure, Routine

__all__ = ["Calibration", "Check", "Figure", "Finding", "Routine", "read_calibration"]
