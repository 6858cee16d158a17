"""Running calibration routines in their order."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from labctl import plugins
from labctl.bench import Bench, BenchSpec
from labctl.calibrations.calibration import Calibration, Entry, Finding
from labctl.calibrations.routine import Routine
from labctl.calibrations.supervision import Heed, supervised
from labctl.cores import one_blas_thread
from labctl.devices.light import on_behalf_of
from labctl.errors import CalibrationError, LightError
from labctl.settings import Settings
from labctl.stored import Tree

Listener = Callable[[str, Entry | None], None]
"""Hears a routine's name with None as it starts, and with its entry once it has ended."""


def unheard(routine: str, entry: Entry | None) -> None:
    """The `Listener` that does nothing."""


def _routine(name: str) -> type[Routine]:
    routine: type[Routine] = plugins.load("routine", name)
    return routine


def in_order(spec: BenchSpec, names: Iterable[str] | None = None) -> list[str]:
    """The named routines, or all, and those they follow, as far as they apply to the bench.

    The order is the same whoever asks, so a twin's calibration does not depend on who made it.
    """
    everything = plugins.names("routine")
    wanted = _with_forerunners(spec, everything if names is None else names)
    return sorted(wanted, key=_with_forerunners(spec, everything).index) if wanted else []


def _with_forerunners(spec: BenchSpec, names: Iterable[str]) -> list[str]:
    order: list[str] = []

    def visit(name: str) -> None:
        routine = _routine(name)
        if name not in order and routine.applies(spec):
            for earlier in (*routine.after, *routine.needs):
                visit(earlier)
            order.append(name)

    for name in names:
        visit(name)
    return order


def calibrate(
    bench: Bench,
    calibration: Calibration,
    names: Iterable[str],
    path: Path | None = None,
    listener: Listener = unheard,
    options: Mapping[str, Settings] | None = None,
    heed: Heed | None = None,
    insist_on: Iterable[str] = (),
) -> Calibration:
    """Run exactly these routines. The file at `path` is replaced once all of them have passed.

    One that is not essential is skipped if it fails, unless it is in `insist_on` or had passed.
    If there is no file yet, what has passed is kept even when a later routine fails.
    The light is switched on, unless someone has asked for darkness: that raises SwitchedOffError.
    """
    apply(bench, calibration)
    with on_behalf_of(object()):
        bench.light_on()
    try:
        for name in names:
            listener(name, None)
            try:
                entry = _run(name, bench, calibration, (options or {}).get(name), heed)
            except (CalibrationError, LightError) as error:
                needed = _routine(name).essential or name in insist_on or name in calibration
                if needed or isinstance(error, LightError):
                    raise CalibrationError(f"Calibration stopped at `{name}`: {error}") from error
                calibration = replace(
                    calibration, skipped={**calibration.skipped, name: str(error)}
                )
                listener(name, Entry(Finding(f"left out. {error}", {}), {}, 0, [], "", 0.0))
                continue
            calibration = calibration.with_entry(name, entry)
            _routine(name).apply(bench, entry.finding.values)
            listener(name, entry)
    except BaseException:
        if path and calibration.entries and not path.exists():
            calibration.save(path)
        raise
    if path:
        calibration.save(path)
    return calibration


@one_blas_thread()
def _run(
    name: str, bench: Bench, calibration: Calibration, options: Settings | None, heed: Heed | None
) -> Entry:
    forerunners = [before for before in in_order(bench.spec, [name])[:-1] if before in calibration]
    earlier = {before: calibration.entries[before] for before in forerunners}

    def measure() -> tuple[Routine, Tree]:
        # A new one for each attempt, since one that broke off may have changed its own state.
        routine = _routine(name)(bench, replace(calibration, entries=earlier))
        routine.options = options or routine.options_type()
        return routine, routine.measure()

    start_s = bench.clock.now()
    routine, data = supervised(bench, measure, heed)
    finding = routine.fit(data)
    routine.judge(finding)
    return Entry(
        finding,
        data,
        serial=1 + max((entry.serial for entry in calibration.entries.values()), default=0),
        needs=[need for need in routine.needs if need in calibration],
        made_at=datetime.now(UTC).isoformat(timespec="seconds"),
        bench_s=bench.clock.now() - start_s,
    )


def apply(bench: Bench, calibration: Calibration) -> None:
    """Pass on to the devices what they should know of a calibration, such as how long to wait."""
    for name in calibration.entries.keys() & plugins.names("routine"):
        _routine(name).apply(bench, calibration[name])
