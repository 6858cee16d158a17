"""The interface of a camera."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator
from typing_extensions import override

from labctl.arrays import Ints, Shape
from labctl.devices.device import Context, Device, DeviceSettings
from labctl.devices.window import Window
from labctl.errors import InputError, TransientError
from labctl.settings import Metres, Seconds, with_unit


class CameraSettings(DeviceSettings):
    """The keys that every camera takes in a bench file: its sensor, bit depth and exposures."""

    rows: int = Field(ge=1, le=16384)
    cols: int = Field(ge=1, le=16384)
    pitch_m: Metres = Field(gt=0)
    """The distance between neighbouring pixels."""
    bits: int = Field(ge=1, le=16)
    """The depth of the counts, which may be less than that of the words that carry them."""
    min_exposure_s: Seconds = Field(default=1e-5, gt=0)
    max_exposure_s: Seconds = Field(default=1.0, gt=0)
    window: Window | None = None
    """The part of the sensor that may be used; all of it by default."""

    @property
    def shape(self) -> Shape:
        """The whole sensor's (rows, columns)."""
        return self.rows, self.cols

    @property
    def area(self) -> Window:
        """The part of the sensor that may be used: `window`, or all of it."""
        return self.window or Window(0, 0, self.rows, self.cols)

    @property
    def full_scale(self) -> int:
        """The highest count, which a saturated pixel reads."""
        return (1 << self.bits) - 1

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not Window(0, 0, self.rows, self.cols).contains(self.area):
            raise ValueError(f"window must lie within the sensor's {self.shape} pixels")
        if self.min_exposure_s > self.max_exposure_s:
            raise ValueError("min_exposure must not be longer than max_exposure")
        return self


class Frame(NamedTuple):
    """The result of one exposure."""

    counts: Ints
    """Linear counts from 0 to full scale, as uint16, in an array that nothing will reuse."""
    number: int | None = None
    """The camera's own count of exposures, if it keeps one. A frame is stale unless it rises."""


S = TypeVar("S", bound=CameraSettings)


class Camera(Device[S], ABC):
    """A camera. Each exposure starts after the bench's last change has settled.

    A driver implements `_set_exposure` and `_capture`.

    Attributes:
        shape: The whole sensor's (rows, columns).
        area: The window of the sensor that may be read.
        full_scale: The count that a saturated pixel reads.
    """

    kind = "camera"
    settings_type = CameraSettings
    _exposures_per_frame = 1
    """How many a driver makes, discarded ones included. It extends the time limit."""

    def __init__(self, settings: S, context: Context) -> None:
        super().__init__(settings, context)
        self.shape = settings.shape
        self.area = settings.area
        self.full_scale = settings.full_scale
        self.latest: tuple[tuple[Window, ...], Ints] | None = None
        """The last windows read, and their counts, for the live page."""
        self._exposure_s = min(max(1e-3, settings.min_exposure_s), settings.max_exposure_s)
        self._last_number: int | None = None
        self._checked_windows: tuple[Window, ...] | None = None

    @override
    def open(self) -> None:
        self._last_number = None  # a camera may count from the start again
        super().open()
        self.exposure_s = self._exposure_s

    @property
    def exposure_s(self) -> float:
        """The exposure in seconds, as the camera reports it: it may round what was asked for.

        Setting a value outside the camera's range raises InputError.
        """
        return self._exposure_s

    @exposure_s.setter
    def exposure_s(self, wanted_s: float) -> None:
        shortest_s, longest_s = self.settings.min_exposure_s, self.settings.max_exposure_s
        if not shortest_s <= wanted_s <= longest_s:
            raise InputError(
                f"{self.role} takes exposures from {with_unit(shortest_s, 's')} to "
                f"{with_unit(longest_s, 's')}, not {with_unit(wanted_s, 's')}."
            )
        self._exposure_s = self._call(self._set_exposure, float(wanted_s))

    def grab(self, window: Window | None = None) -> Ints:
        """Expose once, and return the uint16 counts in `window`; by default, in all of `area`.

        Raises InputError for a window outside `area`, and TransientError for a lost frame.
        """
        counts: Ints = self.grab_many((window or self.area,))[0]
        return counts

    def grab_many(self, windows: Sequence[Window]) -> Ints:
        """Expose once, and return the uint16 counts in several windows, as (count, rows, columns).

        Raises:
            InputError: The windows differ in size, or one reaches outside `area`.
            TransientError: The frame was lost or stale.
        """
        if windows is not self._checked_windows:
            self._checked_windows = self._checked(tuple(windows))
        checked = self._checked_windows
        self.clock.wait_until_settled()
        extra_s = self._exposures_per_frame * self._exposure_s
        counts, number = self._call(self._capture_many, checked, extra_s=extra_s)
        if number is not None:
            if self._last_number is not None and number <= self._last_number:
                raise TransientError(f"{self.role} sent a stale frame (number {number}).")
            self._last_number = number
        self.latest = checked, counts
        return counts

    def _checked(self, windows: tuple[Window, ...]) -> tuple[Window, ...]:
        for window in windows:
            if not isinstance(window, Window) or not all(
                isinstance(value, int | np.integer) for value in window
            ):
                raise InputError(
                    f"{self.role} needs a labctl.Window of whole numbers, not {window}."
                )
            if not self.area.contains(window):
                raise InputError(f"{window} is not within {self.role}'s area, {self.area}.")
        if len({window.shape for window in windows}) != 1:
            raise InputError(f"{self.role} reads one or more windows of the same size at a time.")
        return windows

    @abstractmethod
    def _set_exposure(self, exposure_s: float) -> float:
        """Set the exposure, and return it as read back from the camera."""

    @abstractmethod
    def _capture(self, window: Window) -> Frame:
        """Start an exposure now and return `window` of it. Raise TransientError if it is lost."""

    def _capture_many(self, windows: tuple[Window, ...]) -> Frame:
        """Override this if the device can do better than reading the enclosing window."""
        outer = Window.enclosing(windows)
        counts, number = self._capture(outer)
        return Frame(np.stack([counts[w.relative_to(outer).slices] for w in windows]), number)
