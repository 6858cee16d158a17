"""The Analog Iterative Machine of Kalinin et al. (2023), on a board or on a panel."""

from labctl_experiments.optical.aim.machine import Aim, AimSettings

__all__ = ["Aim", "AimSettings"]
