"""Reference images: weights on the camera's pixels that turn one frame into one energy."""

from labctl_calibration.reference.correlator import Correlator
from labctl_calibration.reference.routine import Reference
from labctl_calibration.reference.zone import Zone, room

__all__ = ["Correlator", "Reference", "Zone", "room"]
