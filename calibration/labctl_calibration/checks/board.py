"""How well a calibrated AIM board multiplies."""

import numpy as np
from typing_extensions import override

from labctl.arrays import Array
from labctl.calibrations import Check, Figure
from labctl.devices.aim_board import RAIL_V, AimBoard, AimBoardSettings
from labctl.devices.board_model import BoardModel
from labctl_calibration.checks.trial import MAX_ENERGY_ERROR, relative_error

_PROBLEMS = 4
_STATES = 50
_REPEATS = 64


class BoardCheck(Check):
    """Products and energies of fresh random problems, against exact ones, with no fit."""

    machines = ("aim",)
    keys = ("energy_error",)
    roles = ("board",)
    needs = ("board",)
    bare_needs = ()

    @override
    def measure(self) -> list[Figure]:
        rng = np.random.default_rng(0)
        binary = np.ones(self.bench["board"].channels, bool)
        mixed = np.arange(len(binary)) % 2 == 1
        energy_error, product_error = self._errors(binary, rng)
        _, mixed_error = self._errors(mixed, rng)
        return [
            Figure("energy_error", "Energy error", energy_error, MAX_ENERGY_ERROR),
            Figure(
                "product_error", "Product error, binary channels", product_error, MAX_ENERGY_ERROR
            ),
            Figure(
                "mixed_product_error",
                "Product error, mixed channels",
                mixed_error,
                MAX_ENERGY_ERROR,
            ),
        ]

    def _errors(self, binary: Array, rng: np.random.Generator) -> tuple[float, float]:
        """The `relative_error` of energies, and of products."""
        board: AimBoard[AimBoardSettings] = self.bench["board"]
        model, size = BoardModel.nominal(board.settings), len(binary)
        if "board" in self.calibration:
            model = BoardModel.calibrated(self.calibration["board"])
        energies, products = [], []
        for _ in range(_PROBLEMS):
            weights, bias = np.triu(rng.normal(size=(size, size)), 1), rng.normal(size=size)
            weights += weights.T
            loading, scale = model.loading(weights, bias, binary)
            board.load(*loading)
            volts = rng.uniform(-RAIL_V, RAIL_V, (_STATES, size))
            volts = np.where(binary, np.copysign(RAIL_V, volts), volts)
            y = model.values(volts, binary)
            measured = np.mean([board.multiply(volts) for _ in range(_REPEATS)], axis=0) / scale
            both = np.array([measured, y @ weights + bias])
            products.append(both)
            energies.append(-((both + bias) * y).sum(axis=-1) / 2)
        return relative_error(*np.hstack(energies)), relative_error(*np.hstack(products))
