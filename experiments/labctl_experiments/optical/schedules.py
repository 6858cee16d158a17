"""How the temperature changes over a run, and the rule that uses it."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Annotated

from pydantic import PositiveFloat

from labctl.errors import InputError
from labctl.runs import name_or_function
from labctl.settings import Settings

Schedule = Callable[[float], float]
"""From the run's progress, 0 to 1, to a temperature in the problem's units."""


class ScheduleSettings(Settings):
    """The keys of [machine] that choose the temperatures."""

    schedule: Annotated[str | Schedule, *name_or_function("falling", "constant")] = "falling"
    """Either "falling", geometrically; "constant"; or a function of the progress, from 0 to 1."""
    temperature: PositiveFloat | None = None
    """At the start, in the problem's units. By default it is scaled to the problem."""
    final_temperature: PositiveFloat | None = None
    """Where a "falling" schedule ends."""


def metropolis(rise: float, temperature: float, uniform: float) -> bool:
    """The Metropolis rule: whether to accept this rise of energy, given a draw from [0, 1)."""
    return rise <= 0 or (temperature > 0 and uniform < math.exp(-rise / temperature))


def plan_schedule(
    settings: ScheduleSettings, scale: float, usual: tuple[float, float, float]
) -> Schedule:
    """The schedule that the settings ask for.

    `usual` has the default first, last and constant temperatures, as multiples of `scale`.
    """
    first, last, constant = usual
    if callable(own := settings.schedule):
        if settings.temperature or settings.final_temperature:
            raise InputError("Your own schedule gives every temperature. Remove the other keys.")
        for progress in (0.0, 0.5, 1.0):  # a slip should show before the bench is opened
            _checked(own, progress)
        return lambda progress: _checked(own, progress)
    if own == "constant":
        if settings.final_temperature:
            raise InputError('final_temperature needs schedule = "falling". Remove one of them.')
        return lambda progress: settings.temperature or constant * scale
    start = settings.temperature or first * scale
    end = settings.final_temperature or start * last / first
    return lambda progress: float(start * (end / start) ** progress)


def _checked(schedule: Schedule, progress: float) -> float:
    temperature = schedule(progress)
    if not (isinstance(temperature, Real) and 0 <= float(temperature) < math.inf):
        raise InputError(
            f"Your schedule must return a temperature of 0 or more, and at a progress of "
            f"{progress:g} it returned {temperature!r:.60}."
        )
    return float(temperature)
