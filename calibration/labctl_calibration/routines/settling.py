"""How long each panel takes to give an image within 1 % of the settled one."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize
from typing_extensions import override

from labctl.arrays import Floats
from labctl.bench import Bench
from labctl.calibrations import Finding
from labctl.devices import Slm, Window
from labctl.errors import CalibrationError
from labctl.plots import Plot, Series
from labctl.settings import with_unit
from labctl.stored import Tree
from labctl_calibration.routines.probe import ProbeRoutine
from labctl_calibration.routines.sweep import NOT_MODULATING

_TOLERANCE = 0.01
_PROBE_PX, _CELLS_PX = 384, (16, 8, 4)
_LONGEST_EXPOSURE_S = 2e-3
_VISIBLE_SIGMAS = 4.5
_WAITS, _SETTLED_WAITS, _REPEATS = 28, 4, 3
# In turns. Each ends on a steep flank of sin^2, where the image shows what is left of the step.
_STEPS = {"falling": (1.0, 0.25), "rising": (0.0, 0.75)}


class _Decay(NamedTuple):
    delay_s: float
    time_constant_s: float


class Settling(ProbeRoutine):
    """Steps of nearly a whole turn, up and down, each read after many different waits."""

    after = ("dark", "geometry")

    @override
    def measure(self) -> Tree:
        self.clear()
        square = self.square(_PROBE_PX)
        self.photometer.longest_s = max(_LONGEST_EXPOSURE_S, self.photometer.shortest_s)
        cell_px = self.chequer_cell_px(square, _CELLS_PX, 2)
        window = self.window_for(self.diagonal(0.5 / cell_px, square, 2), square, 2)
        rough = self.calibration["scatter"]["phase_rad"] if "scatter" in self.calibration else None
        data = {
            "slm": self._scan(
                self.phase.slm,
                lambda level: self.show_chequers(square, cell_px, (0, level)),
                window,
                rough,
            )
        }
        if self.amplitude:
            self.show_grating(square, carrier := self.carrier(square, 2))
            show = partial(self.amplitude.draw_level, square)
            data["amplitude_slm"] = self._scan(
                self.amplitude.slm, show, self.window_for(carrier, square, 2)
            )
        return data

    def _scan(
        self,
        slm: Slm[Any],
        show: Callable[[int], None],
        window: Window,
        phase_rad: Floats | None = None,
    ) -> Tree:
        levels = np.arange(slm.settings.max_level + 1)
        response = (
            levels / slm.settings.two_pi_level if phase_rad is None else phase_rad / (2 * np.pi)
        )
        cautious_s, before_s = slm.settings.settle_s, slm.settle_s
        waits_s = np.append(0, np.geomspace(5e-3, max(1.0, 3 * cautious_s), _WAITS))

        def step_to(turns: float, wait_s: float) -> None:
            slm.settle_s = wait_s
            show(int(np.abs(response - turns).argmin()))
            self.bench.clock.wait_until_settled()

        def total_after(start: float, end: float, wait_s: float) -> float:
            step_to(start, max(cautious_s, wait_s))
            step_to(end, wait_s)
            return float(self.photometer.read(window).sum())

        try:
            step_to(0.5, waits_s[-1])  # the brightest that any step passes through
            self.photometer.look(window)
            self.photometer.expose(0.7 * self.photometer.camera.exposure_s)
            totals = [
                [[total_after(*step, wait_s) for _ in range(_REPEATS)] for wait_s in waits_s]
                for step in _STEPS.values()
            ]
        finally:
            slm.settle_s = before_s
        exposure_s = self.photometer.camera.exposure_s
        turns = np.minimum(list(_STEPS.values()), response[-1])
        return {
            "waits_s": waits_s,
            "totals": np.array(totals),
            "exposure_s": exposure_s,
            "turns": turns,
        }

    @override
    def fit(self, data: Tree) -> Finding:
        waits_s, decays, series, settled = {}, {}, [], True
        for role, scan in data.items():
            ends = scan["totals"][:, -_SETTLED_WAITS:].mean(axis=(1, 2), keepdims=True)
            if ends.min() <= 0:
                raise CalibrationError(NOT_MODULATING)
            relative = scan["totals"] / ends - 1
            noises = np.sqrt(relative[:, _WAITS // 2 :].var(axis=2, ddof=1).mean(axis=1) / _REPEATS)
            curves = relative.mean(axis=2)
            times_s = scan["waits_s"] + scan["exposure_s"] / 2
            decays[role] = list(map(partial(_decay, times_s), curves, noises, scan["turns"]))
            wait_s = max(map(partial(_wait_s, scan["waits_s"]), curves, noises, decays[role]))
            settled &= bool(wait_s < scan["waits_s"][-_SETTLED_WAITS])
            waits_s[role] = wait_s + scan["exposure_s"] if wait_s else 0.0
            series += [
                Series(f"{role}, {name}", scan["waits_s"][1:], np.abs(curve[1:]) + 1e-4, "points")
                for name, curve in zip(_STEPS, curves, strict=True)
            ]
        series.append(
            Series("Tolerance", data["slm"]["waits_s"][[1, -1]], [_TOLERANCE] * 2, "dashed")
        )
        falling, rising = decays["slm"]
        timing = {
            "delay": f"{min(falling.delay_s, rising.delay_s)} s",
            "time_constant": f"{rising.time_constant_s} s",
            "fall_time_constant": f"{falling.time_constant_s} s",
        }
        return Finding(
            ", ".join(f"{role} needs {with_unit(t, 's')}" for role, t in waits_s.items()),
            {"wait_s": waits_s, "ends": settled},
            [Plot("Settling", "Wait (s)", "Departure from the settled image", series, log="xy")],
            twin={"timing": timing},
        )

    @override
    def judge(self, finding: Finding) -> None:
        if not finding.values["ends"]:
            raise CalibrationError(
                "The image was still changing at the longest waits. Raise the panel's `settle` in "
                "the bench file, or let the laser warm up."
            )

    @classmethod
    @override
    def apply(cls, bench: Bench, values: Tree) -> None:
        for role, wait_s in values["wait_s"].items():
            bench[role].settle_s = wait_s


def _decay(times_s: Floats, departure: Floats, noise: float, turns: Floats) -> _Decay:
    """Fit the whole swing with a phase that relaxes exponentially. Noise may hide its tail."""
    if np.abs(departure).max() <= max(_TOLERANCE, _VISIBLE_SIGMAS * noise):
        return _Decay(0.0, 0.0)
    start, end = turns

    def misfit(guess: Floats) -> Floats:
        delay_s, time_constant_s, scale = guess
        left = np.exp(-np.maximum(times_s - delay_s, 0) / time_constant_s)
        power = np.sin(np.pi * scale * (end + (start - end) * left)) ** 2
        return np.asarray(power / np.sin(np.pi * scale * end) ** 2 - 1 - departure)

    guesses = [(d, t, 1.0) for d in times_s[:-_SETTLED_WAITS] for t in np.geomspace(1e-3, 0.5, 20)]
    guess = min(guesses, key=lambda guess: np.sum(misfit(np.array(guess)) ** 2))
    bounds = (0, 1e-4, 0.8), (times_s[-1], times_s[-1], 1.2)
    found = optimize.least_squares(misfit, guess, bounds=bounds, x_scale=(0.01, 0.01, 0.1)).x
    return _Decay(float(found[0]), float(found[1]))


def _wait_s(waits_s: Floats, departure: Floats, noise: float, decay: _Decay) -> float:
    """The first wait that looks settled, and as much more as noise could hide of the decay."""
    visible = max(_TOLERANCE, _VISIBLE_SIGMAS * noise)
    if not (unsettled := np.flatnonzero(np.abs(departure) > visible)).size:
        return 0.0
    after = min(int(unsettled[-1]) + 1, len(waits_s) - 1)
    return float(waits_s[after] + decay.time_constant_s * np.log(visible / _TOLERANCE))
