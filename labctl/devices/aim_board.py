"""The interface of an Analog Iterative Machine's board (Kalinin et al., 2023).

Each channel holds one variable x, in volts. With N channels, the board's detectors see

    product = (weights - reference) f(x) / N + bias

where a weight runs from 0 at code 0 to 1 at the top code, and f saturates on a binary channel and
is nearly linear on a continuous one. With its loop closed, the board repeats

    x <- clip(x + TIME_STEP (alpha product - beta(t) x), -RAIL_V, RAIL_V)
"""

from abc import ABC, abstractmethod
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from typing_extensions import override

from labctl.arrays import Array, Floats, Ints
from labctl.devices.device import Context, Device, DeviceSettings
from labctl.errors import DeviceError, InputError
from labctl.settings import Seconds

TIME_STEP = 0.5
RAIL_V = 1.0
"""Variables and biases lie within plus and minus this."""
READOUT_RANGE_V = 1.25
MAX_GAIN = 1e6
MAX_ITERATIONS = 100_000
MAX_READINGS = 2**22
"""The most values that one call may return."""


class AimBoardSettings(DeviceSettings):
    """The size, resolution and timing of an AIM board."""

    channels: int = Field(default=8, ge=1, le=1024)
    weight_bits: int = Field(default=7, ge=2, le=16)
    readout_bits: int = Field(default=12, ge=4, le=24)
    closed_loop: bool = True
    """False for a board that can only multiply."""
    settle_s: Seconds = Field(default=0.5, ge=0)
    """How long new weights take to reach the light."""
    iteration_s: Seconds = Field(default=1e-6, gt=0)
    """One trip around the loop."""

    @property
    def top_code(self) -> int:
        """The code of a weight of 1."""
        return (1 << self.weight_bits) - 1

    @property
    def readout_step_v(self) -> float:
        """The volts that one step of a read-out code stands for."""
        return READOUT_RANGE_V / (1 << self.readout_bits - 1)


class Loading(NamedTuple):
    """All that a board holds of a problem."""

    weights: Ints
    """Codes: row i is what detector i takes from each channel."""
    reference: Ints
    """A code for each row, whose light is subtracted. It makes signed weights of the others."""
    bias_v: Floats
    binary: Array


class Anneal(NamedTuple):
    """One run of the closed loop from rest. Its three lengths are in iterations."""

    alpha: float
    beta: float
    """At the start. It falls linearly to zero over `ramp`."""
    ramp: int = 200
    hold: int = 20
    """The wait for a steady state."""
    window: int = 20
    """A sample is the mean over these last iterations."""

    @property
    def iterations(self) -> int:
        """The whole length: ramp, hold and window."""
        return self.ramp + self.hold + self.window

    def betas(self) -> Floats:
        """beta(t) for every iteration."""
        return self.beta * np.maximum(1 - np.arange(self.iterations) / self.ramp, 0.0)


S = TypeVar("S", bound=AimBoardSettings)


class AimBoard(Device[S], ABC):
    """An AIM board. It takes weight codes and volts, and returns volts.

    Each reading waits until the last weights have settled.
    """

    kind = "aim_board"
    settings_type = AimBoardSettings

    def __init__(self, settings: S, context: Context) -> None:
        super().__init__(settings, context)
        self.channels = settings.channels
        self.loading: Loading | None = None
        self.latest: Floats | None = None
        """The last trace, for onlookers."""

    @override
    def open(self) -> None:
        self.loading = None
        super().open()

    def load(
        self,
        weights: ArrayLike,
        reference: ArrayLike = 0,
        bias_v: ArrayLike = 0.0,
        binary: ArrayLike = True,
    ) -> None:
        """Set the weight codes, and for each channel, or for all at once, the other three."""
        square, each = (self.channels, self.channels), (self.channels,)
        loading = Loading(
            self._codes(weights, "weights", square),
            self._codes(reference, "reference", each),
            self._volts(self._numbers(bias_v, "bias", each), "bias"),
            self._numbers(binary, "binary", each) != 0,
        )
        self.loading = None  # what the board holds is unknown if this fails
        self._call(self._load, loading, extra_s=self._transfer_s(self.channels))
        self.loading = loading
        self.clock.unsettle(self.settings.settle_s)

    def multiply(self, inputs_v: ArrayLike) -> Floats:
        """With the loop open, return the product for one row of inputs, or for each of many."""
        inputs = self._volts(self._numbers(inputs_v, "inputs"), "inputs")
        if inputs.ndim not in (1, 2) or inputs.shape[-1] != self.channels:
            raise InputError(
                f"{self.role} takes rows of {self.channels} inputs, not the shape {inputs.shape}."
            )
        rows = np.atleast_2d(inputs)
        self._get_ready(len(rows))
        codes = self._call(self._multiply, rows, extra_s=self._transfer_s(len(rows)))
        return self._in_volts(codes, len(rows)).reshape(inputs.shape)

    def sample(self, anneal: Anneal, count: int = 1) -> Floats:
        """Anneal `count` times, and return the final variables as (count, channels)."""
        anneal = self._checked(anneal)
        self._get_ready(count)
        duration_s = count * anneal.iterations * self.settings.iteration_s
        codes = self._call(
            self._sample, anneal, int(count), extra_s=duration_s + self._transfer_s(count)
        )
        return self._in_volts(codes, count)

    def trace(self, anneal: Anneal) -> Floats:
        """Anneal once, and return the variables after every iteration as (iterations, channels)."""
        anneal = self._checked(anneal)
        self._get_ready(anneal.iterations)
        duration_s = anneal.iterations * self.settings.iteration_s + self._transfer_s(
            anneal.iterations
        )
        codes = self._call(self._trace, anneal, extra_s=duration_s)
        self.latest = self._in_volts(codes, anneal.iterations)
        return self.latest

    def _get_ready(self, rows: int) -> None:
        most = MAX_READINGS // self.channels
        if not isinstance(rows, int | np.integer) or not 1 <= rows <= most:
            raise InputError(f"{self.role} returns 1 to {most:,} rows at a time, not {rows!r}.")
        if self.is_open and self.loading is None:
            raise InputError(f"{self.role} has no weights yet. Call `load` first.")
        self.clock.wait_until_settled()

    def _checked(self, anneal: Anneal) -> Anneal:
        if not self.settings.closed_loop:
            raise InputError(f"{self.role} has closed_loop = false, so it can only multiply.")
        alpha, beta, *lengths = anneal
        if not (0 <= alpha <= MAX_GAIN and 0 <= beta <= MAX_GAIN):
            raise InputError(f"{self.role} takes gains from 0 to {MAX_GAIN:g}, not {anneal}.")
        whole = all(isinstance(length, int | np.integer) for length in lengths)
        if not whole or min(anneal.ramp, anneal.hold + 1, anneal.window) < 1:
            raise InputError(
                f"{self.role} needs whole numbers: ramp and window from 1, and hold from 0, "
                f"not {anneal}."
            )
        if anneal.iterations > MAX_ITERATIONS:
            raise InputError(
                f"{self.role} anneals for at most {MAX_ITERATIONS:,} iterations, "
                f"not {anneal.iterations:,}."
            )
        return Anneal(float(alpha), float(beta), *map(int, lengths))

    def _numbers(self, values: ArrayLike, what: str, shape: tuple[int, ...] | None = None) -> Array:
        try:
            array = np.asarray(values)
        except ValueError:
            raise InputError(f"{self.role}: the rows of the {what} differ in length.") from None
        if array.dtype.kind not in "biuf":
            raise InputError(f"{self.role}: the {what} must be real numbers, not {array.dtype}.")
        if shape is not None and array.shape not in (shape, ()):
            raise InputError(f"{self.role}: the {what} must have shape {shape}, not {array.shape}.")
        return array if shape is None else np.broadcast_to(array, shape)

    def _codes(self, values: ArrayLike, what: str, shape: tuple[int, ...]) -> Ints:
        codes, top = self._numbers(values, what, shape), self.settings.top_code
        if codes.dtype.kind == "f" or codes.min() < 0 or codes.max() > top:
            raise InputError(
                f"{self.role}: the {what} must be integer codes from 0 to {top}, not "
                f"{codes.dtype} from {codes.min():g} to {codes.max():g}. Scale and round them."
            )
        return codes.astype(np.int64, order="C")

    def _volts(self, volts: Array, what: str) -> Floats:
        if not (np.abs(volts) <= RAIL_V).all():
            raise InputError(f"{self.role}: the {what} must lie between -{RAIL_V} and {RAIL_V} V.")
        return volts.astype(float, order="C")

    def _in_volts(self, codes: Ints, rows: int) -> Floats:
        if codes.shape != (rows, self.channels):
            raise DeviceError(
                f"{self.role} returned readings of shape {codes.shape}, "
                f"not {(rows, self.channels)}."
            )
        return codes * self.settings.readout_step_v

    def _transfer_s(self, rows: int) -> float:
        """The longest that so many rows of values may take on the wire. It extends time limits."""
        return 0.0

    @abstractmethod
    def _load(self, loading: Loading) -> None:
        """Send the codes, biases and kinds of channel. `load` does the waiting."""

    @abstractmethod
    def _multiply(self, inputs_v: Floats) -> Ints:
        """Return signed read-out codes, a row for each row of inputs."""

    def _sample(self, anneal: Anneal, count: int) -> Ints:
        """Return signed read-out codes. A board that only multiplies needs no such hook."""
        raise DeviceError(f"{self.role} cannot close its loop. Set closed_loop = false.")

    def _trace(self, anneal: Anneal) -> Ints:
        """Return the codes after each iteration of one anneal, on a board that has `_sample`."""
        raise DeviceError(f"{self.role} cannot close its loop. Set closed_loop = false.")
