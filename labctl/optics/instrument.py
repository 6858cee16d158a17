"""`open_optics`: a calibrated Fourier bench for a researcher's own loops."""

import logging
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar
from weakref import WeakKeyDictionary

from pydantic import Field

from labctl.arrays import Array, Floats
from labctl.bench import Bench, BenchPlan, plan_bench
from labctl.bench.plan import twin_changes
from labctl.calibrations import Calibration
from labctl.calibrations.opening import open_calibrated
from labctl.calibrations.procedure import calibrate, in_order
from labctl.calibrations.supervision import POLL_EVERY_S, devices_first
from labctl.cores import one_blas_thread
from labctl.devices.light import on_behalf_of
from labctl.errors import DeviceError, InputError, TransientError
from labctl.optics.corrections import CORRECTIONS
from labctl.optics.grid import macropixel_grid
from labctl.optics.hamiltonian import Hamiltonian
from labctl.optics.meter import EnergyMeter, Meter
from labctl.optics.multiplier import Multiplier
from labctl.optics.parallel.energies import ComponentEnergy, ComponentSettings
from labctl.optics.parallel.products import ProductMeter, require_room
from labctl.problems import Problem
from labctl.problems.matrices import checked, dense
from labctl.settings import Settings, parse
from labctl.stored import Tree

T = TypeVar("T")

_LOGGER = logging.getLogger("labctl.optics")


class _HamiltonianSettings(ComponentSettings):
    states_per_frame: int | None = Field(default=None, ge=1)


class _SpatialSettings(Settings):
    spin_size: int | None = Field(default=None, ge=1)


class Optics:
    """An open, calibrated Fourier bench with its light on. `open_optics` makes one.

    Leaving its `with` block switches the light off and closes the devices.
    """

    retries = 5
    """How many times a measurement is repeated, at most, after a lost or clipped frame."""
    drift_interval_s = 900.0
    """The bench time after which drift is corrected, before the next frame."""

    def __init__(self, plan: BenchPlan) -> None:
        macropixel_grid(plan.spec)  # a bench of another kind is refused before it is opened
        self._plan, self._exits = plan, ExitStack()
        opened = self._exits.enter_context(open_calibrated(plan, CORRECTIONS))
        self.bench: Bench = opened[0]
        """The devices. `bench.clock.now()` gives the bench time."""
        self.calibration: Calibration = opened[1]
        self._loaded: Meter | None = None
        self._saved: WeakKeyDictionary[Meter, Tree] = WeakKeyDictionary()
        self._corrected_s: WeakKeyDictionary[Meter, float] = WeakKeyDictionary()
        self._polled_s = self.bench.clock.now()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._exits.__exit__(*error)

    def close(self) -> None:
        """Switch the light off and close the devices."""
        self._exits.close()

    def hamiltonian(self, problem: Problem, **settings: Any) -> Hamiltonian:
        """Put a problem on the bench, and return the function that measures its energies.

        Several can be in use at once; changing between them redraws the panels.

        Args:
            problem: A spatial problem is read through a reference image, one state a frame. Any
                other is split into components, with as many states in a frame as fit.
            **settings: For a spatial problem, `spin_size`. For any other, `states_per_frame` and
                the keys of `ComponentSettings`.

        Raises:
            InputError: The problem does not fit this bench, or a setting is wrong.
        """
        from labctl.optics.reference.energies import spatial_energy  # slow to load
        from labctl.problems.spatial import SpatialProblem, TargetImage

        meter: EnergyMeter
        if isinstance(problem, SpatialProblem | TargetImage):
            spin_size = parse(_SpatialSettings, settings, "hamiltonian").spin_size
            meter = spatial_energy(self.bench.spec, problem, spin_size)
            self._calibrate(["reference"])
        elif isinstance(problem, Problem):
            chosen = parse(_HamiltonianSettings, settings, "hamiltonian")
            meter = ComponentEnergy(
                self.bench.spec,
                problem,
                chosen,
                lambda fitting, _: chosen.states_per_frame or max(fitting, 1),
            )
        else:
            raise InputError(
                f"hamiltonian takes a problem, not a {type(problem).__name__}. For a matrix of "
                "couplings, give labctl.problems.Ising(couplings)."
            )
        self._measure(meter, meter.energies, [])
        return Hamiltonian(meter, partial(self._measure, meter, meter.energies))

    def multiplier(self, matrix: Any, tolerance: float = 0.025) -> Multiplier:
        """Put a real, signed matrix on the bench, and return the function that applies it by light.

        Args:
            matrix: An array, or a sparse matrix.
            tolerance: If trial products err by more than this share of their spread, up to 900
                frames are spent on measuring and correcting the errors.

        Raises:
            InputError: It is no matrix of finite numbers, or does not fit this bench.

        Example:
            >>> with open_optics("fourier-one-panel") as optics:
            ...     optics.multiplier([[1, -1], [2, 1]])([1, -0.5]).round(1).tolist()
            [1.5, 1.5]
        """
        matrix = checked(matrix, "matrix's entries", (None, None))
        if not min(matrix.shape):
            raise InputError("The matrix needs at least one row and one column.")
        require_room(self.bench.spec, 1, matrix.shape[1])
        meter = ProductMeter(self.bench.spec, dense(matrix), tolerance)
        self._measure(meter, meter.product, [])
        return Multiplier(meter, partial(self._measure, meter, meter.product))

    def _calibrate(self, routines: Iterable[str]) -> None:
        """Run those of the routines, and of their forerunners, that this bench never has."""
        plan, needed = self._plan, in_order(self.bench.spec, routines)
        self.calibration.require_current(needed)
        if not (missing := self.calibration.untried(needed)):
            return
        self._unload()
        if plan.simulated:  # on a twin of its own, as for a run, so that its cache serves both
            with open_calibrated(plan, [*CORRECTIONS, *needed]) as (_, calibration):
                self.calibration = calibrate(self.bench, calibration, [])
        else:
            path = plan.calibration_path
            self.calibration = calibrate(self.bench, self.calibration, missing, path)

    def _measure(
        self, meter: Meter, read: Callable[[Any], Floats], patterns: Iterable[Array]
    ) -> list[Floats]:
        """Return each pattern's readings, once the light is known to have been right for all."""
        with on_behalf_of(self), devices_first(self.bench), one_blas_thread():
            self.bench.require_light_allowed()
            self._load(meter)
            readings = []
            for pattern in patterns:
                self._correct_drift_if_due(meter)
                readings.append(self._with_retries(read, pattern))
                if self.bench.clock.now() >= self._polled_s + POLL_EVERY_S:
                    self.bench.poll()
                    self._polled_s = self.bench.clock.now()
            self._with_retries(meter.instrument.confirm_light)
            self.bench.require_light_allowed()
        return readings

    def _load(self, meter: Meter) -> None:
        if meter is not self._loaded:
            self._unload()
            self._with_retries(meter.attach, self.bench, self.calibration, self._saved.get(meter))
            self._corrected_s.setdefault(meter, self.bench.clock.now())
            self._loaded = meter

    def _unload(self) -> None:
        if self._loaded is not None:
            self._saved[self._loaded], self._loaded = self._loaded.state(), None

    def _correct_drift_if_due(self, meter: Meter) -> None:
        if self.bench.clock.now() >= self._corrected_s[meter] + self.drift_interval_s:
            self._with_retries(meter.instrument.confirm_light)  # or the correction hides a leap
            _LOGGER.info("drift: %s", self._with_retries(meter.correct_drift))
            self._corrected_s[meter] = self.bench.clock.now()

    def _with_retries(self, action: Callable[..., T], *args: Any) -> T:
        for _ in range(self.retries + 1):
            try:
                return action(*args)
            except TransientError as error:
                _LOGGER.info("fault: %s", fault := error)
        raise DeviceError(
            f"{fault} That made {self.retries + 1} faults in a row. Try `labctl check`."
        ) from fault


def open_optics(
    source: str | Path | None = None,
    *,
    simulate: bool = False,
    twin: str | Mapping[str, Any] | None = None,
    twin_seed: int | None = None,
    calibration: str | Path | None = None,
) -> Optics:
    """Open a Fourier bench, make any calibration that it lacks, and switch its light on.

    The arguments are those of `labctl.open_bench`; `twin` may also be a whole [twin] table.
    Use the result in a `with` block, which leaves the light off however it ends.

    Raises:
        InputError: The file is wrong, or describes no panel and camera.
        DeviceError, CalibrationError: The bench does not answer, or cannot be calibrated.

    Example:
        >>> from labctl.problems import Ising
        >>> with open_optics("fourier-one-panel") as optics:
        ...     energy = optics.hamiltonian(Ising.low_rank([[1] * 16]))
        ...     round(float(energy([1] * 16)) / 16**2, 1)
        1.0
    """
    table = twin if isinstance(twin, Mapping) else twin_changes(twin, None)
    changes = {**table, **twin_changes(None, twin_seed)}
    return Optics(plan_bench(source, simulate=simulate, twin=changes, calibration=calibration))
