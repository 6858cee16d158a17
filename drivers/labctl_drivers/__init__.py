"""Drivers for real hardware, found by the name that a bench file gives as `driver`."""
