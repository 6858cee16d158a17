"""Opening a bench with its calibration, and making any part that it lacks."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from labctl.bench import Bench, BenchPlan
from labctl.calibrations.calibration import Calibration, read_calibration
from labctl.calibrations.procedure import Listener, calibrate, in_order, unheard
from labctl.calibrations.supervision import Heed


def kept_calibration(plan: BenchPlan, routines: Iterable[str]) -> Calibration | None:
    """The plan's calibration, if it has one; refused if it is unfit or outdated for `routines`."""
    if not plan.calibration_path.exists():
        return None
    calibration = read_calibration(plan.calibration_path)
    calibration.require_fit(plan.spec)
    calibration.require_current(in_order(plan.spec, routines))
    return calibration


@contextmanager
def open_calibrated(
    plan: BenchPlan,
    routines: Iterable[str],
    noise_seed: int | None = None,
    listener: Listener = unheard,
    on_open: Callable[[Bench], None] = lambda bench: None,
    heed: Heed | None = None,
) -> Iterator[tuple[Bench, Calibration]]:
    """Open a bench with its light on, having first run those of `routines` that it never has.

    `on_open` is shown the bench while it is still dark.
    """
    needed = in_order(plan.spec, routines)
    calibration = kept_calibration(plan, needed) if needed else None
    missing = (calibration or Calibration()).untried(needed)
    if missing and plan.twin is not None:
        # On a twin of its own, so that a run is the same whether or not it had to calibrate.
        steady = {key: value for key, value in plan.twin.items() if key != "faults"}
        with BenchPlan(plan.spec, steady, plan.calibration_path).open() as bench:
            path = None if plan.fitted else plan.calibration_path
            start = calibration or Calibration.empty(bench)
            if path:
                start.require_same_devices(bench)  # before a twin adds to another bench's file
            calibration, missing = calibrate(bench, start, missing, path, listener, heed=heed), []
    with plan.open(noise_seed) as bench:
        on_open(bench)
        calibration = calibration or Calibration.empty(bench)
        if not plan.fitted:
            calibration.require_same_devices(bench)
        path = plan.calibration_path if missing else None
        yield bench, calibrate(bench, calibration, missing, path, listener, heed=heed)
