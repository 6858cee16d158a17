"""What a dry run says of the real one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from labctl.runs.record.database import FILE_NAME, reading
from labctl.runs.record.folders import free_bytes
from labctl.runs.record.recorder import RESERVE_BYTES
from labctl.runs.record.result import Run
from labctl.stored import Tree

STARVED_BELOW = 0.02
"""Of full scale, for a frame's brightest pixel."""
_WORRYING_SATURATION = 0.01
_WORRYING_STARVATION = 0.5


@dataclass(frozen=True)
class Forecast:
    """What a dry run predicts of the real one: time, disk space, light and noise."""

    bench_s: float
    calibration_s: float
    disk_bytes: int
    free_bytes: int
    lasers: Tree
    """`peak_power_w` and `max_power_w`, by role."""
    frames: int
    saturated_frames: int
    starved_frames: int
    energy_noise: float | None
    """The rms error of one measured energy, if the machine gives exact ones too."""
    flip_energy: float | None
    """The typical change of energy in one move at a random state, if the machine gives it."""
    move_energy: float | None = None
    """The rms change of exact energy in the run's own moves. Near a bright optimum it is larger."""

    @property
    def fits_disk(self) -> bool:
        """Whether the record would leave the disk its reserve."""
        return self.disk_bytes + RESERVE_BYTES <= self.free_bytes

    def warnings(self) -> Iterator[str]:
        """What the user should change before the real run."""
        if self.saturated_frames > _WORRYING_SATURATION * self.frames:
            yield "Many frames were saturated. Lower the laser's power, and calibrate again."
        if self.starved_frames > _WORRYING_STARVATION * self.frames:
            yield "Most frames were starved of light. More power would lower the noise."
        noise, move = self.energy_noise or 0.0, self.move_energy or 0.0
        if self.flip_energy and noise > max(self.flip_energy, move):
            yield "The energy noise is larger than a flip, so many decisions will be chance."


def forecast(run: Run) -> Forecast | None:
    """What a finished dry run predicts of the real one; None for any other run.

    The result has `bench_s` and `calibration_s`; `disk_bytes` and `free_bytes`; the peak power of
    the `lasers`; the counts of `frames`, `saturated_frames` and `starved_frames`; the
    `energy_noise` beside the `flip_energy` and the `move_energy`; and `warnings()`.
    """
    if not run.facts.get("light"):
        return None
    return Forecast(
        bench_s=run.bench_s,
        calibration_s=run.calibration_s,
        disk_bytes=disk_bytes(run),
        free_bytes=free_bytes(run.path),
        energy_noise=energy_noise(run),
        flip_energy=run.facts["machine"]["flip_energy"],
        move_energy=_rms_change(run, "exact_energy"),
        **run.facts["light"],
    )


def disk_bytes(run: Run) -> int:
    """The size of a run's record."""
    return (run.path / FILE_NAME).stat().st_size


def energy_noise(run: Run) -> float | None:
    """The rms error of one energy, from how the error changes: an offset sways no decision."""
    change = _rms_change(run, "energy - exact_energy")
    return change and change / math.sqrt(2)


def _rms_change(run: Run, value: str) -> float | None:
    """Of an expression in the columns of `steps`, over the steps at which it changes."""
    query = f"""
        SELECT count(change), total(change * change), total(change != 0) FROM (
            SELECT {value} - lag({value}) OVER () AS change FROM steps
        )"""
    with reading(run.path) as database:
        known, squares, changes = database.execute(query).fetchone()
    return math.sqrt(squares / max(changes, 1)) if known else None
