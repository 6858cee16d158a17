"""The calibration routines that the instrument relies on."""

CORRECTIONS = (
    "dark",
    "scatter",
    "exposure",
    "geometry",
    "settling",
    "phase",
    "amplitude",
    "shift",
    "wavefront",
    "response",
    "leakage",
    "pace",
)
"""The names of the routines whose findings `labctl.optics` uses, for a machine's `routines`."""
