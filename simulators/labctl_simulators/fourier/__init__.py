"""The twin of a Fourier bench: laser, panels, lens and camera."""

from labctl_simulators.fourier.twin import FourierTwin

__all__ = ["FourierTwin"]
