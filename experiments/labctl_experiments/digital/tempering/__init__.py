"""Parallel tempering on the computer, the baseline of the AIM paper."""

from labctl_experiments.digital.tempering.machine import ParallelTempering

__all__ = ["ParallelTempering"]
