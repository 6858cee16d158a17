"""Choosing between a bench's hardware and its twins, and the calibration that goes with each."""

import hashlib
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from labctl import plugins
from labctl.bench.bench import Bench
from labctl.bench.cache import cache_folder
from labctl.bench.hardware import hardware_bench
from labctl.bench.simulated import SimulatedBench
from labctl.bench.spec import BenchSpec, parse_bench, read_bench
from labctl.bench.twin import TwinChoice, parse_twin
from labctl.settings import merged
from labctl.stored import Tree, pack

DEFAULT_BENCH = "fourier"


@dataclass(frozen=True)
class BenchPlan:
    """A bench file, the choice of hardware or twins, and a calibration. `plan_bench` makes one."""

    spec: BenchSpec
    twin: Tree | None
    """The whole [twin] table, or None for hardware."""
    calibration_path: Path
    """Where its calibration is kept, or will be."""
    fitted: bool = False
    """Whether the twin was fitted to the calibration, which it must then leave unchanged."""

    @property
    def simulated(self) -> bool:
        """Whether the plan is for twins."""
        return self.twin is not None

    def describe(self) -> str:
        """Say what would be opened, as in "the hardware of bench.toml"."""
        name = f"the bundled bench {self.spec.name}" if self.spec.bundled else self.spec.name
        if self.twin is None:
            return f"the hardware of {name}"
        if self.fitted:
            return f"a twin of {name}, fitted to {self.calibration_path.name}"
        return f"the {self.twin['preset']} twin (seed {self.twin['seed']}) of {name}"

    def build(self, noise_seed: int | None = None) -> Bench:
        """Make the bench without opening it. `noise_seed` varies a twin's noise, not its flaws."""
        logging.getLogger("labctl.bench").info("Using %s", self.describe())
        if self.twin is None:
            return hardware_bench(self.spec)
        return SimulatedBench(self.spec, self.twin, noise_seed)

    def open(self, noise_seed: int | None = None) -> Bench:
        """Build the bench and open it. Use the result in a `with` block."""
        bench = self.build(noise_seed)
        bench.open()
        return bench

    def stored(self) -> Tree:
        """The plan as plain values, for a run's record."""
        return {
            "path": self.spec.path.as_posix(),
            "table": self.spec.table,
            "twin": self.twin,
            "calibration_path": self.calibration_path.as_posix(),
            "fitted": self.fitted,
        }

    @classmethod
    def from_stored(cls, tree: Tree) -> "BenchPlan":
        """Make a plan again from what `stored` returned."""
        spec = parse_bench(tree["table"], Path(tree["path"]))
        return cls(spec, tree["twin"], Path(tree["calibration_path"]), tree["fitted"])


def plan_bench(
    source: str | Path | BenchSpec | None = None,
    *,
    simulate: bool = False,
    twin: Mapping[str, Any] | None = None,
    calibration: str | Path | None = None,
    fit: bool = True,
) -> BenchPlan:
    """Decide between a bench's hardware and its twins, without touching any device.

    Args:
        source: A bench file, a bundled bench's name or a `BenchSpec`; "fourier" by default. A
            bundled bench is always a twin.
        simulate: Whether to use twins in place of the hardware.
        twin: Changes to the file's [twin] table. Giving any implies `simulate`.
        calibration: The calibration file, if it is not the bench's own.
        fit: Whether a twin is fitted to the bench's calibration, if there is one. It never is
            when `twin` names a preset.

    Raises:
        InputError: The file is missing or wrong.
    """
    spec = source if isinstance(source, BenchSpec) else read_bench(source or DEFAULT_BENCH)
    own_path = Path(calibration).absolute() if calibration else spec.calibration_path
    if not (simulate or twin or spec.bundled):
        if spec.twin:
            parse_twin(spec, spec.twin)  # a slip there should not wait for the next dry run
        return BenchPlan(spec, None, own_path)
    changes = twin or {}
    fitted = fit and "preset" not in changes and (bool(calibration) or own_path.exists())
    table = merged(TwinChoice().as_table(), spec.twin)
    if fitted:
        table = merged(table, plugins.load("hook", "fit-twin")(spec, own_path))
    table = merged(table, changes)
    parse_twin(spec, table)
    path = own_path if fitted or calibration else _twin_calibration_path(spec, table)
    return BenchPlan(spec, table, path, fitted)


def _twin_calibration_path(spec: BenchSpec, table: Tree) -> Path:
    """Twins keep their calibrations in the user's cache, under a name for all that shapes them."""
    physics = {key: table[key] for key in sorted(table) if key not in ("real_time", "faults")}
    devices = {role: device.settings.as_table() for role, device in spec.devices.items()}
    key = {
        "labctl": version("labctl-optics"),
        "bench": [spec.optics.as_table(), devices],
        "twin": physics,
    }
    digest = hashlib.sha256(pack(key, compress=False)).hexdigest()[:16]
    return cache_folder() / f"twin-{digest}.calibration.npz"


def open_bench(
    source: str | Path | None = None,
    *,
    simulate: bool = False,
    twin: str | None = None,
    twin_seed: int | None = None,
    calibration: str | Path | None = None,
) -> Bench:
    """Open a bench file's devices, or their twins. Use the result in a `with` block.

    Every laser is off and every shutter closed, both at first and after the block.

    Args:
        source: A bench file, or a bundled bench's name; "fourier" by default. A bundled bench is
            always a twin.
        simulate: Whether to use twins in place of the hardware.
        twin: The twin's preset: "ideal", "typical" or "rough". It implies `simulate`. Without it,
            a calibrated bench gets a twin that is fitted to its calibration.
        twin_seed: The seed from which the twin's flaws are drawn. It implies `simulate`.
        calibration: The calibration file, if it is not the bench's own.

    Raises:
        InputError: The file is missing or wrong.
        DeviceError: A device does not answer, or another process has it.

    Example:
        >>> import labctl
        >>> with labctl.open_bench("fourier-one-panel", twin="ideal") as bench:
        ...     bench.light_on()
        ...     bench["camera"].grab(labctl.Window.around(100, 100, 8)).shape
        (8, 8)
    """
    changes = twin_changes(twin, twin_seed)
    return plan_bench(source, simulate=simulate, twin=changes, calibration=calibration).open()


def twin_changes(preset: str | None, seed: int | None) -> Tree:
    """The changes to a [twin] table that `--twin` and `--twin-seed` ask for."""
    return {key: value for key, value in (("preset", preset), ("seed", seed)) if value is not None}
