"""Calibration routines, and the optical read-outs that rest on their findings."""
