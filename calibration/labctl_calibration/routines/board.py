"""Calibration of an AIM board, from products measured with its loop open."""

from dataclasses import fields

import numpy as np
from typing_extensions import override

from labctl.arrays import Floats, Ints
from labctl.calibrations import Finding, Routine
from labctl.devices.aim_board import MAX_READINGS, RAIL_V, AimBoard, AimBoardSettings
from labctl.devices.board_model import BoardModel
from labctl.errors import CalibrationError
from labctl.plots import Plot, Series
from labctl.stored import Tree

_REPEATS = 32
_MOST_CODES = 128
_BIASES_V = np.linspace(-0.8, 0.8, 5) * RAIL_V
_INPUTS_V = np.linspace(-RAIL_V, RAIL_V, 81)
_LINEAR_WITHIN = 0.02
_LEAST_SHARE = 0.2
"""A detector, source or reference with less than this of the usual response is dead."""
_KINDS = {"binary": True, "continuous": False}


class Board(Routine):
    """Gains, offsets, crosstalk, sources, weight response, the nonlinearities, and noise."""

    roles = ("board",)

    @override
    def measure(self) -> Tree:
        board: AimBoard[AimBoardSettings] = self.bench["board"]
        size, top = board.channels, board.settings.top_code
        codes = np.linspace(0, top, min(top + 1, _MOST_CODES)).round().astype(int)
        data: Tree = {
            "codes": codes,
            "step_v": board.settings.readout_step_v,
            "bias": np.array([_with_no_light(board, bias_v) for bias_v in _BIASES_V]),
            "rows": np.array([_swing(board, top * _only_row(row, size)) for row in range(size)]),
            "response": np.array([_swing(board, code) for code in codes]),
            "reference": _swing(board, 0, reference=top),
            "sources": np.array(
                [_by_source(board, *each) for each in ((0, 0), (top, 0), (0, top))]
            ),
        }
        for kind, binary in _KINDS.items():
            board.load(top, binary=binary)
            data[kind] = np.array([_repeated(board, x).mean(axis=0) for x in _INPUTS_V])
            data[f"{kind}_noise_v"] = _repeated(board, 0.0, 16 * _REPEATS).std(axis=0)
        return data

    @override
    def fit(self, data: Tree) -> Finding:
        # Imported here, since every routine is loaded to learn whether it applies.
        from scipy.optimize import isotonic_regression

        gains, offsets_v = np.polyfit(_BIASES_V, data["bias"], 1)
        dark, lit = data["response"][[0, -1]]
        _require_alive(gains, lit - dark)
        rising = ((data["response"] - dark) / (lit - dark)).mean(axis=1)
        smooth, codes = isotonic_regression(rising).x, np.arange(data["codes"][-1] + 1)
        by_row = (data["rows"] - dark).T
        values = {
            "gains": gains,
            "offsets_v": offsets_v,
            "crosstalk": by_row / gains[:, None] / RAIL_V,
            "response": np.interp(codes, data["codes"], smooth),
            "response_dip": float((np.maximum.accumulate(rising) - rising).max()),
            **_rows(data, by_row, smooth),
            **_sources(*data["sources"]),
        }
        for kind in _KINDS:
            curve = RAIL_V * ((data[kind] - offsets_v) / lit).mean(axis=1)
            values[f"{kind}_curve"] = curve
            values[f"{kind}_noise"] = _noise(curve, data[f"{kind}_noise_v"], lit, data["step_v"])
        values["linear_range_v"] = _linear_range_v(values["continuous_curve"])
        return Finding(_summary(values), values, _plots(values, data, rising), _twin(values))

    @override
    def judge(self, finding: Finding) -> None:
        values = finding.values
        if (leak := _leaks(values["crosstalk"]).sum(axis=1)).max() > 0.5:
            raise CalibrationError(
                f"Detector {leak.argmax() + 1} sees much of other rows' light. "
                "Check that the fibres are in order."
            )
        if (offsets_v := np.abs(values["offsets_v"])).max() > RAIL_V / 4:
            raise CalibrationError(
                f"Channel {offsets_v.argmax() + 1} reads {offsets_v.max():.2f} V with no light. "
                "Trim its amplifier, or shield it from room light."
            )
        if values["response_dip"] > 0.05:
            raise CalibrationError(
                f"The weight falls by {values['response_dip']:.0%} as its code rises. "
                "Check weight_bits, and that `settle` is long enough."
            )
        floor, ceiling = BoardModel.calibrated(values).reference_range()
        if (usable := ceiling - floor).min() < _LEAST_SHARE:
            raise CalibrationError(
                f"Row {usable.argmin() + 1}'s weights and its reference hardly overlap, so it "
                "cannot hold signed weights. Balance the two arms."
            )
        if values["linear_range_v"] < RAIL_V / 10:
            raise CalibrationError(
                "Continuous channels have no linear range. Lower their amplifiers' gain."
            )


def _repeated(board: AimBoard[AimBoardSettings], input_v: float, count: int = _REPEATS) -> Floats:
    return board.multiply(np.full((count, board.channels), input_v))


def _with_no_light(board: AimBoard[AimBoardSettings], bias_v: float) -> Floats:
    board.load(0, bias_v=bias_v)
    return np.asarray(_repeated(board, 0.0).mean(axis=0))


def _swing(board: AimBoard[AimBoardSettings], weights: Ints | int, reference: int = 0) -> Floats:
    """Half the change from rail to rail, which is free of offsets. Saturation quietens it."""
    board.load(weights, reference)
    return np.asarray((_repeated(board, RAIL_V) - _repeated(board, -RAIL_V)).mean(axis=0) / 2)


def _by_source(board: AimBoard[AimBoardSettings], weights: int, reference: int) -> Floats:
    """What each source adds to the mean detector. Random signs swing it more than one alone."""
    board.load(weights, reference)
    count = min(_REPEATS * board.channels, MAX_READINGS // board.channels)
    inputs_v = RAIL_V * np.random.default_rng(0).choice((-1.0, 1.0), (count, board.channels))
    swings = (board.multiply(inputs_v) - board.multiply(-inputs_v)).mean(axis=1) / 2
    return np.asarray(np.linalg.lstsq(inputs_v, swings)[0])


def _only_row(row: int, size: int) -> Ints:
    return np.outer(np.arange(size) == row, np.ones(size, int))


def _require_alive(gains: Floats, lit: Floats) -> None:
    if (lit < 0.05 * RAIL_V).all():
        raise CalibrationError("No light reaches the detectors. Check the sources and the fibres.")
    if (dead := (gains < _LEAST_SHARE) | (lit < _LEAST_SHARE * np.median(lit))).any():
        raise CalibrationError(
            f"Channel {dead.argmax() + 1} hardly responds. Check its detector, amplifier and fibre."
        )


def _rows(data: Tree, by_row: Floats, response: Floats) -> Tree:
    """Each row's own flaws. `by_row` is what the detectors read when each row alone is lit."""
    unmix, dark = np.linalg.pinv(by_row), data["response"][0]
    departures = (data["response"] - dark) @ unmix.T - response[:, None]
    bows = np.linalg.lstsq((response * (1 - response))[:, None], departures)[0][0]
    return {
        "bows": bows.clip(-0.9, 0.9),  # beyond 1, a weight would fall as its code rises
        "dark": unmix @ dark,
        "reference_rows": np.maximum(unmix @ (dark - data["reference"]), 1e-3),
    }


def _sources(dark: Floats, lit: Floats, referenced: Floats) -> Tree:
    """Each source's share of the light through the weights, and through the reference."""
    direct, subtracted = lit - dark, dark - referenced
    if (dead := direct < _LEAST_SHARE * np.median(direct)).any():
        raise CalibrationError(
            f"Source {dead.argmax() + 1} gives hardly any light. Check it and its modulator."
        )
    if (subtracted < _LEAST_SHARE * direct).any():
        raise CalibrationError("The reference subtracts hardly any light. Check its arm.")
    sources = direct / direct.mean()
    return {"sources": sources, "reference_sources": subtracted / subtracted.mean() / sources}


def _slope_at_zero(curve: Floats, points: int) -> float:
    middle = slice(len(curve) // 2 - points, len(curve) // 2 + points + 1)
    return float(np.polyfit(_INPUTS_V[middle], curve[middle], 1)[0])


def _noise(curve: Floats, scatter_v: Floats, lit: Floats, step_v: float) -> float:
    """Refer the detectors' scatter back to one variable. A product is the mean of N of them."""
    variance = np.maximum(scatter_v**2 - step_v**2 / 12, 0.0) / lit**2
    return float(np.sqrt(variance.mean() * len(lit)) / max(_slope_at_zero(curve, 2), 0.1))


def _linear_range_v(curve: Floats) -> float:
    """How far from zero the curve stays within 2 % of its swing from its tangent."""
    tangent = _slope_at_zero(curve, 8) * _INPUTS_V
    bent = np.abs(curve - curve[len(curve) // 2] - tangent) > _LINEAR_WITHIN * np.ptp(curve) / 2
    return float(np.abs(_INPUTS_V[bent]).min(initial=RAIL_V))


def _leaks(crosstalk: Floats) -> Floats:
    """Each detector's share of other rows, relative to its own."""
    own = np.maximum(crosstalk.diagonal(), 1e-3)
    return np.asarray(np.abs(crosstalk - np.diag(crosstalk.diagonal())) / own[:, None])


def _summary(values: Tree) -> str:
    return (
        f"Gains within {np.abs(values['gains'] - 1).max():.1%}, "
        f"offsets within {1e3 * np.abs(values['offsets_v']).max():.0f} mV, "
        f"crosstalk up to {_leaks(values['crosstalk']).max():.1%}, "
        f"dimmest source {values['sources'].min() / values['sources'].max():.0%} of the brightest, "
        f"linear to {values['linear_range_v']:.2f} V; "
        f"noise {values['binary_noise']:.1%} binary, {values['continuous_noise']:.1%} continuous."
    )


def _twin(values: Tree) -> Tree:
    measured = {field.name: values[field.name].tolist() for field in fields(BoardModel)}
    measured["offsets"] = measured.pop("offsets_v")
    return {
        "board": {
            "measured": measured,
            "noise": values["binary_noise"],
            "mixed_noise": values["continuous_noise"],
        }
    }


def _plots(values: Tree, data: Tree, rising: Floats) -> list[Plot]:
    size, codes = len(values["gains"]), data["codes"]
    channels = np.arange(1, size + 1)
    errors = [
        Series("gain", channels, 100 * (values["gains"] - 1), "points"),
        Series("offset", channels, 100 * values["offsets_v"] / RAIL_V, "crosses"),
    ]
    light = [
        Series("row", channels, values["crosstalk"].diagonal(), "points"),
        Series("source", channels, values["sources"], "crosses"),
        Series("row's reference", channels, values["reference_rows"], "dashed"),
    ]
    response = [
        Series("measured", codes, rising, "points"),
        Series("linear", [0, codes[-1]], [0, 1], "dashed"),
    ]
    curves = [Series(kind, _INPUTS_V, values[f"{kind}_curve"]) for kind in _KINDS]
    return [
        Plot("Channel errors", "Channel", "Error (% of full scale)", errors),
        Plot(
            "Crosstalk",
            "Row lit",
            "Detector",
            image=100 * _leaks(values["crosstalk"]),
            image_label="Light seen (%)",
            extent=(0.5, size + 0.5, size + 0.5, 0.5),
        ),
        Plot("Weight response", "Code", "Weight (fraction of the top code's)", response),
        Plot("Nonlinearity", "Variable x (V)", "f(x) (V)", curves),
        Plot("Light", "Channel", "Share of the nominal", light),
    ]
