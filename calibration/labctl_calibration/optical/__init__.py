"""Drawing on a Fourier bench's panels and reading its camera, with what calibration has found."""

from labctl_calibration.optical.canvas import Canvas
from labctl_calibration.optical.grid import Grid, macropixel_grid
from labctl_calibration.optical.mapping import CameraMap
from labctl_calibration.optical.photometer import Photometer, Spot

__all__ = ["CORRECTIONS", "CameraMap", "Canvas", "Grid", "Photometer", "Spot", "macropixel_grid"]

CORRECTIONS = (
    "dark",
    "exposure",
    "geometry",
    "settling",
    "phase",
    "amplitude",
    "shift",
    "wavefront",
)
"""The routines whose findings these tools use. Without one, they go by the bench file."""
