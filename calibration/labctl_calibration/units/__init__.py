"""The units of a parallel SPIM: blocks of macropixels, each with its own grating and spot."""

from labctl_calibration.units.layout import Layout, capacity, lay_out
from labctl_calibration.units.readout import Readout

__all__ = ["Layout", "Readout", "capacity", "lay_out"]
