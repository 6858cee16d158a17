"""The brightest spot in an image: where it is, and how sharp."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from labctl._arrays import Ints
from labctl.devices import Window

_SURROUND = 6
"""Light is counted out to this many core radii."""
_LEAST_SIGNAL_TO_NOISE = 8
_MAD_TO_SIGMA = 1.4826


class Spot(NamedTuple):
    row: float
    col: float
    width_px: float
    """The full width at half maximum: the diameter of a disc of the same area."""
    sharpness: float
    """The share of the spot's light that lies in its core. Power and exposure do not change it."""
    peak: int
    """In counts, with the black level."""


def measure_spot(counts: Ints, window: Window, core_px: float) -> Spot | None:
    """Measure the brightest spot in sensor coordinates, or return None if there is only noise."""
    sparse = counts.ravel()[:: max(counts.size // 20_000, 1)]
    black = np.median(sparse)
    noise = max(_MAD_TO_SIGMA * np.median(np.abs(sparse - black)), 1.0)
    smooth = cv2.medianBlur(counts.astype(np.uint16), 3)  # a hot pixel is not a spot
    if smooth.max() < black + _LEAST_SIGNAL_TO_NOISE * noise:
        return None
    top_row, top_col = divmod(int(smooth.argmax()), counts.shape[1])
    near = Window(top_row, top_col, 1, 1).grown(math.ceil(2 * _SURROUND * core_px))
    near = near.overlap(Window(0, 0, *counts.shape))
    light = counts[near.slices] - black
    rows, cols = np.mgrid[near.slices]
    height = light[np.hypot(rows - top_row, cols - top_col) < 2].max()
    above_half = (light >= height / 2) & (smooth[near.slices] - black >= height / 20)
    above_half[top_row - near.top, top_col - near.left] = True
    # Weights that fall to nothing at the edge keep the centre from jumping as pixels cross it.
    weights = np.where(above_half, np.maximum(light - height / 2, 1e-9), 0)
    row, col = (float(np.average(place, weights=weights)) for place in (rows, cols))
    distance = np.hypot(rows - row, cols - col)
    in_core = np.clip(core_px + 0.5 - distance, 0, 1)
    total = max(light[distance <= _SURROUND * core_px].sum(), height)
    return Spot(
        window.top + row,
        window.left + col,
        width_px=2 * math.sqrt(above_half.sum() / math.pi),
        sharpness=float(np.clip((light * in_core).sum() / total, 0, 1)),
        peak=int(height + black),
    )
