"""The twin of an Analog Iterative Machine's board."""

from labctl_simulators.aim.twin import AimTwin

__all__ = ["AimTwin"]
