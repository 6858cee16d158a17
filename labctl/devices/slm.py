"""The interface of a spatial light modulator."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from labctl.arrays import Array, Ints, Shape
from labctl.compiled import kernel
from labctl.devices.device import Context, Device, DeviceSettings
from labctl.errors import InputError
from labctl.settings import Metres, Seconds

_MOST_STROKE_ERROR = 256
"""The factor by which `two_pi_level` may be off the panel's range. It is only a first guess."""


class SlmSettings(DeviceSettings):
    """The keys that every SLM takes in a bench file: its active area, bit depth and timing."""

    rows: int = Field(ge=16, le=8192)
    cols: int = Field(ge=16, le=8192)
    pitch_m: Metres = Field(gt=0)
    """The distance between neighbouring pixels."""
    bits: int = Field(ge=1, le=16)
    """Grey levels run from 0 to 2**bits - 1."""
    two_pi_level: float = Field(gt=0)
    """The grey level that the maker says gives a phase of 2 pi at the bench's wavelength."""
    settle_s: Seconds = Field(default=0.3, ge=0)
    """The wait after each pattern, until calibration has measured it."""

    @property
    def shape(self) -> Shape:
        """The panel's (rows, columns)."""
        return self.rows, self.cols

    @property
    def max_level(self) -> int:
        """The highest grey level."""
        return (1 << self.bits) - 1

    @property
    def dtype(self) -> type[np.uint8 | np.uint16]:
        """The smallest unsigned integer type that holds every level."""
        return np.uint8 if self.bits <= 8 else np.uint16

    @model_validator(mode="after")
    def _has_a_plausible_stroke(self) -> Self:
        levels = self.max_level + 1
        if not 1 / _MOST_STROKE_ERROR <= self.two_pi_level / levels <= _MOST_STROKE_ERROR:
            raise ValueError(
                f"two_pi_level = {self.two_pi_level:g} is not plausible for {self.bits} bits; "
                f"give the grey level that makes a phase of 2 pi, which is usually near {levels}"
            )
        return self


class Patches(NamedTuple):
    """Rectangles of grey levels, all of one size, and where they go. The later of two wins."""

    corners: Ints
    """(count, 2): each patch's top row and left column."""
    levels: Ints
    """(count, rows, columns): each patch's grey levels."""

    def paste_into(self, frame: Array) -> bool:
        """Write the patches into `frame`. If any lies outside it, write none and return False."""
        return _paste(frame, self.corners, self.levels)


S = TypeVar("S", bound=SlmSettings)


class Slm(Device[S], ABC):
    """A spatial light modulator. It shows integer grey levels.

    The bench's next measurement waits for them to settle. A driver implements `_show`.

    Attributes:
        shape: The panel's (rows, columns).
        settle_s: The wait after each pattern: the bench file's, until calibration measures it.
    """

    kind = "slm"
    settings_type = SlmSettings

    def __init__(self, settings: S, context: Context) -> None:
        super().__init__(settings, context)
        self.shape = settings.shape
        self.settle_s = settings.settle_s
        self._levels: Ints = np.zeros(self.shape, settings.dtype)

    @property
    def levels(self) -> Ints:
        """A copy of the pattern on show."""
        return self._levels.copy()

    def show(self, levels: ArrayLike) -> None:
        """Show a whole frame of integer grey levels, of shape (rows, columns).

        Raises InputError for another shape, or for levels that the panel does not have.
        """
        frame = self._checked(levels)
        if frame.shape != self.shape:
            raise InputError(
                f"{self.role} has {self.shape} pixels as (rows, columns), "
                f"but the pattern has shape {frame.shape}."
            )
        np.copyto(self._levels, frame)
        self._call(self._show, self._levels)
        self.clock.unsettle(self.settle_s)

    def show_patches(self, corners: ArrayLike, levels: ArrayLike) -> None:
        """Change some rectangles of the pattern, and keep the rest.

        Args:
            corners: (count, 2): each rectangle's top row and left column.
            levels: (count, rows, columns): their integer grey levels. Where two overlap, the later
                one wins.

        Raises:
            InputError: A rectangle reaches beyond the panel, or has levels that the panel lacks.
        """
        patches = Patches(np.asarray(corners), self._checked(levels))
        if (
            patches.levels.ndim != 3
            or patches.corners.shape != (len(patches.levels), 2)
            or patches.corners.dtype.kind not in "iu"
        ):
            raise InputError(
                f"{self.role}: patches need whole-number corners of shape (count, 2) "
                "and levels of shape (count, rows, columns)."
            )
        patches = Patches(np.ascontiguousarray(patches.corners, np.int64), patches.levels)
        if not patches.paste_into(self._levels):
            raise InputError(
                f"{self.role}: a patch reaches beyond the panel's {self.shape} pixels."
            )
        self._call(self._show_patches, patches)
        self.clock.unsettle(self.settle_s)

    def _checked(self, levels: ArrayLike) -> Ints:
        array, top = np.asarray(levels), self.settings.max_level
        if array.dtype.kind not in "iu":
            raise InputError(
                f"{self.role} takes integer grey levels, not {array.dtype}. Round them."
            )
        always_in_range = array.dtype == np.uint8 and top >= 255
        if not always_in_range and array.size and not 0 <= array.min() <= array.max() <= top:
            raise InputError(
                f"{self.role} takes grey levels 0 to {top}, but the pattern runs from "
                f"{array.min()} to {array.max()}. Wrap it."
            )
        return np.ascontiguousarray(array, self.settings.dtype)

    @abstractmethod
    def _show(self, levels: Ints) -> None:
        """Send a whole frame. The array is reused afterwards, so copy what you keep."""

    def _show_patches(self, patches: Patches) -> None:
        """Override this if the device can do better than sending the whole frame again."""
        self._show(self._levels)


@kernel
def _paste(frame: Ints, corners: Ints, levels: Ints) -> bool:
    count, rows, cols = levels.shape
    for k in range(count):
        top, left = corners[k, 0], corners[k, 1]
        if top < 0 or left < 0 or top > frame.shape[0] - rows or left > frame.shape[1] - cols:
            return False
    for k in range(count):
        for row in range(rows):
            line = frame[corners[k, 0] + row, corners[k, 1] :]
            for col in range(cols):
                line[col] = levels[k, row, col]
    return True
