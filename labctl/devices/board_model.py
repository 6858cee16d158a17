"""What is known of an AIM board, and how to put signed weights on it."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from labctl.arrays import Array, Floats, Ints
from labctl.devices.aim_board import RAIL_V, READOUT_RANGE_V, AimBoardSettings, Loading
from labctl.stored import Tree


@dataclass(frozen=True)
class BoardModel:
    """product = gains (crosstalk W f(x) / N + bias) + offsets, where the signed weights are

    W[i, j] = sources[j] (w_i(code[i, j]) + dark[i] - r[i, j] w_i(reference code[i]))

    with r the outer product of `reference_rows` and `reference_sources`.
    """

    gains: Floats
    offsets_v: Floats
    crosstalk: Floats
    """How much of each row's light each detector sees. A dim row has a small column."""
    response: Floats
    """The weight w of every code, from 0 to 1; it never falls."""
    bows: Floats
    """Row i has w_i = w + bows[i] w (1 - w)."""
    sources: Floats
    """Each source's brightness, over their mean."""
    dark: Floats
    """Each row's signed weight when all of its codes are 0."""
    reference_rows: Floats
    reference_sources: Floats
    binary_curve: Floats
    """f(x) at evenly spaced x, from rail to rail."""
    continuous_curve: Floats

    @classmethod
    def nominal(cls, settings: AimBoardSettings) -> Self:
        """A flawless board, whose binary channels take the sign."""
        return cls._flawless(settings.channels, settings.top_code)

    @classmethod
    def calibrated(cls, values: Tree) -> Self:
        """The model that the routine `board` found. What an older one left out is flawless."""
        found = {field.name: values[field.name] for field in fields(cls) if field.name in values}
        return replace(cls._flawless(len(values["gains"]), len(values["response"]) - 1), **found)

    @classmethod
    def _flawless(cls, channels: int, top_code: int) -> Self:
        ones, zeros, x = np.ones(channels), np.zeros(channels), np.linspace(-1, 1, 201)
        return cls(
            gains=ones,
            offsets_v=zeros,
            crosstalk=np.eye(channels),
            response=np.linspace(0, 1, top_code + 1),
            bows=zeros,
            sources=ones,
            dark=zeros,
            reference_rows=ones,
            reference_sources=ones,
            binary_curve=RAIL_V * np.sign(x),
            continuous_curve=RAIL_V * x,
        )

    def values(self, volts: Floats, binary: Array) -> Floats:
        """The variables, from -1 to 1, that the weights see when the channels hold `volts`."""
        middles, swings = self._ranges(binary)
        return np.asarray(((self._light(volts, binary) - middles) / swings).clip(-1, 1))

    def product(self, loading: Loading, volts: Floats) -> Floats:
        """What the detectors should read, in volts, for rows of inputs with the loop open."""
        subtracted = self._reference_gains * self._weights(loading.reference[:, None])
        signed = self.sources * (self._weights(loading.weights) + self.dark[:, None] - subtracted)
        light = self._light(volts, loading.binary) @ signed.T @ self.crosstalk.T
        products = self.gains * (light / len(signed) + loading.bias_v) + self.offsets_v
        return np.asarray(products.clip(-READOUT_RANGE_V, READOUT_RANGE_V))

    def loading(self, weights: Floats, bias: Floats, binary: Array) -> tuple[Loading, float]:
        """Codes and biases that make the product scale (weights y + bias), and that scale.

        y is what `values` gives. The arrays have an entry for every channel.
        """
        middles, swings = self._ranges(binary)
        bias = bias - weights @ (middles / swings)  # a lopsided f(x) adds a field of its own
        # Undo, in turn, what the light will meet: source, fan-out, crosstalk and gain.
        per_source = len(bias) * weights / (swings * self.sources)
        wanted = np.linalg.solve(self.gains[:, None] * self.crosstalk, per_source)
        # A row's codes must span its weights and zero, in the units of its reference.
        relative, (floor, ceiling) = wanted / self._reference_gains, self.reference_range()
        least, most = relative.min(axis=1, initial=0), relative.max(axis=1, initial=0)
        room_v = RAIL_V * self.gains - np.abs(self.offsets_v)
        load = max(((most - least) / (ceiling - floor)).max(), (np.abs(bias) / room_v).max())
        scale = 1 / load if load else 1.0
        reference = self._nearest_codes((floor - scale * least)[:, None])
        zero = self._reference_gains * self._weights(reference) - self.dark[:, None]
        bias_v = ((scale * bias - self.offsets_v) / self.gains).clip(-RAIL_V, RAIL_V)
        codes = self._nearest_codes(scale * wanted + zero)
        return Loading(codes, reference[:, 0], bias_v, binary), scale

    def reference_range(self) -> tuple[Floats, Floats]:
        """Each row's least and greatest reference that every one of its weights can cancel."""
        dark, gains = self.dark[:, None], self._reference_gains
        return (dark / gains).max(axis=1, initial=0), ((1 + dark) / gains).min(axis=1, initial=1)

    @property
    def _reference_gains(self) -> Floats:
        return np.outer(self.reference_rows, self.reference_sources)

    def _weights(self, codes: Ints) -> Floats:
        w = self.response[codes]
        return np.asarray(w + self.bows[:, None] * w * (1 - w))

    def _nearest_codes(self, weights: Floats) -> Ints:
        """Undo `_weights`."""
        bowed, bows = weights.clip(0, 1), self.bows[:, None]
        w = 2 * bowed / (1 + bows + np.sqrt((1 + bows) ** 2 - 4 * bows * bowed))
        return np.asarray(np.searchsorted((self.response[1:] + self.response[:-1]) / 2, w))

    def _light(self, volts: Floats, binary: Array) -> Floats:
        """f(x)"""
        on_binary, on_continuous = (
            np.interp(volts, np.linspace(-RAIL_V, RAIL_V, len(curve)), curve)
            for curve in (self.binary_curve, self.continuous_curve)
        )
        return np.where(binary, on_binary, on_continuous)

    def _ranges(self, binary: Array) -> tuple[Floats, Floats]:
        """The middle of each channel's f(x), and half of its range."""
        low, high = (
            np.where(binary, self.binary_curve[end], self.continuous_curve[end]) for end in (0, -1)
        )
        return (high + low) / 2, (high - low) / 2
