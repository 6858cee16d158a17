"""The stand-in for a board: the analog loop, iteration by iteration."""

import numpy as np

from labctl.arrays import Floats, Ints
from labctl.compiled import kernel
from labctl.devices import AimBoard, AimBoardSettings, Context, Identity
from labctl.devices.aim_board import RAIL_V, TIME_STEP, Anneal, Loading
from labctl_simulators.aim.circuit import Circuit, Response

_REST_V = 0.01
"""No loop rests at exactly zero, where even a flawless one would stay for ever."""
_COMMAND_S = 1e-3
_READING_S = 1e-5


class TwinBoard(AimBoard[AimBoardSettings]):
    """The stand-in for an AIM board, which takes codes and returns codes."""

    def __init__(
        self,
        settings: AimBoardSettings,
        context: Context,
        circuit: Circuit,
        noise: np.random.Generator,
        serial: str,
    ) -> None:
        super().__init__(settings, context)
        self.circuit = circuit
        self._noise = noise
        self._serial = serial
        self._loaded: Response
        self.blocked = False
        """Whether something keeps the light from the detectors."""

    @property
    def _response(self) -> Response:
        return (
            self._loaded._replace(columns=0 * self._loaded.columns)
            if self.blocked
            else self._loaded
        )

    def _open(self) -> Identity:
        # Compile now: a driver at the other end of a wire would not wait for it.
        idle = self.circuit.loaded(_unlit(self.channels))
        _open_loop(*idle.optics, np.zeros((1, self.channels)))
        _closed_loop(*idle, 0.0, np.zeros(1), 1, 1, np.random.default_rng(0))
        return Identity("labctl AIM-twin", self._serial)

    def _load(self, loading: Loading) -> None:
        self._loaded = self.circuit.loaded(loading)
        self.clock.sleep(_COMMAND_S)

    def _multiply(self, inputs_v: Floats) -> Ints:
        noisy_v = inputs_v + self._response.noise_v * self._noise.standard_normal(inputs_v.shape)
        return self._read(_open_loop(*self._response.optics, noisy_v), iterations=len(inputs_v))

    def _sample(self, anneal: Anneal, count: int) -> Ints:
        means_v, _ = self._anneal(anneal, count)
        return self._read(means_v, count * anneal.iterations)

    def _trace(self, anneal: Anneal) -> Ints:
        _, trace_v = self._anneal(anneal, 1)
        return self._read(trace_v, anneal.iterations)

    def _anneal(self, anneal: Anneal, count: int) -> tuple[Floats, Floats]:
        schedule = anneal.alpha, anneal.betas(), anneal.window
        return _closed_loop(*self._response, *schedule, count, self._noise)

    def _read(self, volts: Floats, iterations: int) -> Ints:
        settings = self.settings
        self.clock.sleep(_COMMAND_S + iterations * settings.iteration_s + len(volts) * _READING_S)
        limit = 1 << settings.readout_bits - 1
        codes: Ints = np.rint(volts / settings.readout_step_v).astype(np.int64)
        return codes.clip(-limit, limit - 1)


def _unlit(channels: int) -> Loading:
    zeros = np.zeros(channels, int)
    return Loading(np.diag(zeros), zeros, np.zeros(channels), zeros == 0)


@kernel
def _multiply_into(
    product: Floats, columns: Floats, shift_v: Floats, curves: Floats, kinds: Ints, x: Floats
) -> None:
    for i in range(len(x)):
        product[i] = shift_v[i]
    last = curves.shape[1] - 1
    for j in range(len(x)):
        place = min(max((x[j] / RAIL_V + 1) / 2, 0.0), 1.0) * last
        below = min(int(place), last - 1)
        low, high = curves[kinds[j], below], curves[kinds[j], below + 1]
        light = low + (high - low) * (place - below)
        for i in range(len(x)):
            product[i] += columns[j, i] * light


@kernel
def _open_loop(
    columns: Floats, shift_v: Floats, curves: Floats, kinds: Ints, inputs_v: Floats
) -> Floats:
    products = np.empty_like(inputs_v)
    for row in range(len(inputs_v)):
        _multiply_into(products[row], columns, shift_v, curves, kinds, inputs_v[row])
    return products


@kernel
def _closed_loop(
    columns: Floats,
    shift_v: Floats,
    curves: Floats,
    kinds: Ints,
    noise_v: float,
    alpha: float,
    betas: Floats,
    window: int,
    count: int,
    noise: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Eq. 2 without momentum. Returns each anneal's mean over the window, and the last's trace."""
    channels = len(shift_v)
    means, trace = np.zeros((count, channels)), np.empty((len(betas), channels))
    product = np.empty(channels)
    for sample in range(count):
        x = noise.uniform(-_REST_V, _REST_V, channels)
        for t, beta in enumerate(betas):
            _multiply_into(product, columns, shift_v, curves, kinds, x)
            for i in range(channels):
                moved = x[i] + TIME_STEP * (alpha * product[i] - beta * x[i])
                moved += noise_v * noise.standard_normal()
                trace[t, i] = x[i] = min(max(moved, -RAIL_V), RAIL_V)
        means[sample] = trace[-window:].sum(axis=0) / window
    return means, trace
