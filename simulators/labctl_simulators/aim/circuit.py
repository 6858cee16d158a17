"""One particular board's optics and electronics, flaws included."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from labctl.arrays import Floats, Ints
from labctl.devices.aim_board import RAIL_V, AimBoardSettings, Loading
from labctl.errors import InputError
from labctl_simulators.aim.effects import BoardEffects, MeasuredBoard

_CURVE_INPUTS = np.linspace(-1.0, 1.0, 2049)


class Response(NamedTuple):
    """A loaded board: product = f(x) @ columns + shift_v."""

    columns: Floats
    shift_v: Floats
    curves: Floats
    """f from rail to rail: row 0 for continuous channels, and row 1 for binary ones."""
    kinds: Ints
    """Each channel's row of `curves`."""
    noise_v: float

    @property
    def optics(self) -> tuple[Floats, Floats, Floats, Ints]:
        """All but the noise: what one product needs."""
        return self.columns, self.shift_v, self.curves, self.kinds


@dataclass(frozen=True)
class Circuit:
    """The flaws and curves of one board."""

    gains: Floats
    offsets_v: Floats
    crosstalk: Floats
    """(detectors, rows): how much of a row's light reaches a detector."""
    weight_of_code: Floats
    bows: Floats
    sources: Floats
    dark: Floats
    reference_gains: Floats
    """(rows, sources): the reference's light, over that of a weight with the same code."""
    curves: Floats
    effects: BoardEffects

    @classmethod
    def built(
        cls, settings: AimBoardSettings, effects: BoardEffects, hidden: np.random.Generator
    ) -> Self:
        """Draw a board's flaws from `hidden`, or take those that calibration measured."""
        if effects.measured is not None:
            return cls._as_measured(settings, effects, effects.measured)
        size = settings.channels
        gains, offsets = hidden.uniform(-1, 1, (2, size))
        # From a stream apart, so that a seed keeps the gains and offsets of every board.
        bows, dark, *reference = hidden.spawn(1)[0].uniform(-1, 1, (4, size))
        places = (2 * np.arange(size) - (size - 1)) / max(size - 1, 1)
        return cls(
            gains=1 + effects.gain_error * gains,
            offsets_v=effects.offset_error * RAIL_V * offsets,
            crosstalk=_crosstalk(effects, places) * (1 - effects.row_falloff * places**2),
            weight_of_code=np.linspace(0, 1, settings.top_code + 1) ** effects.weight_exponent,
            bows=effects.bow + effects.bow_error * bows,
            sources=1 - effects.source_falloff * places**2,
            dark=effects.dark_error * dark,
            reference_gains=np.outer(*(1 + effects.reference_error * each for each in reference)),
            curves=_curves(effects),
            effects=effects,
        )

    @classmethod
    def _as_measured(
        cls, settings: AimBoardSettings, effects: BoardEffects, measured: MeasuredBoard
    ) -> Self:
        size = settings.channels

        def by_channel(values: Sequence[Any] | None, flawless: float = 0.0) -> Floats:
            if values is not None and len(values) != size:
                raise InputError(
                    f"twin.board.measured must have a value for each of {size} channels."
                )
            return np.full(size, flawless) if values is None else np.array(values)

        reference = measured.reference_rows, measured.reference_sources
        curves = measured.continuous_curve, measured.binary_curve
        return cls(
            gains=by_channel(measured.gains),
            offsets_v=by_channel(measured.offsets),
            crosstalk=by_channel([by_channel(row) for row in measured.crosstalk]),
            weight_of_code=_resampled(measured.response, settings.top_code + 1),
            bows=by_channel(measured.bows),
            sources=by_channel(measured.sources, 1.0),
            dark=by_channel(measured.dark),
            reference_gains=np.outer(*(by_channel(each, 1.0) for each in reference)),
            curves=np.array([_resampled(curve, len(_CURVE_INPUTS)) for curve in curves]),
            effects=effects,
        )

    def loaded(self, loading: Loading) -> Response:
        """How the board responds with these codes loaded."""
        subtracted = self.reference_gains * self._weights(loading.reference[:, None])
        signed = self.sources * (self._weights(loading.weights) + self.dark[:, None] - subtracted)
        detected = self.gains[:, None] * (self.crosstalk @ signed) / len(signed)
        noise = self.effects.noise if loading.binary.all() else self.effects.mixed_noise
        return Response(
            columns=np.ascontiguousarray(detected.T),
            shift_v=self.gains * loading.bias_v + self.offsets_v,
            curves=self.curves,
            kinds=loading.binary.astype(np.int64),
            noise_v=noise * RAIL_V,
        )

    def _weights(self, codes: Ints) -> Floats:
        w = self.weight_of_code[codes]
        return np.asarray(w + self.bows[:, None] * w * (1 - w))


def _curves(effects: BoardEffects) -> Floats:
    x, squeeze, steepness = _CURVE_INPUTS, effects.compression, effects.steepness
    continuous = np.tanh(squeeze * x) / squeeze if squeeze else x
    odd = np.array([continuous, np.tanh(steepness * x) / np.tanh(steepness)])
    return np.asarray(RAIL_V * (odd - effects.asymmetry * odd**2))


def _crosstalk(effects: BoardEffects, places: Floats) -> Floats:
    """`places` are the channels', from -1 at one edge to 1 at the other."""
    size = len(places)
    is_outward = np.abs(places[:, None]) > np.abs(places)
    at_edge = np.where(is_outward, effects.outward_crosstalk, effects.inward_crosstalk)
    neighbours = np.eye(size, k=1) + np.eye(size, k=-1)
    return np.asarray(np.eye(size) + neighbours * (effects.crosstalk + at_edge * places**2))


def _resampled(values: list[float], count: int) -> Floats:
    return np.interp(np.linspace(0, 1, count), np.linspace(0, 1, len(values)), values)
