"""Typed settings for files and plug-ins, with units and with errors that name the place."""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from pydantic_core import ErrorDetails
from quantiphy import QuantiPhyError, Quantity

from labctl._plausible import Range, range_of
from labctl.errors import InputError, suggestion

__all__ = ["Amperes", "FilePath", "Metres", "Seconds", "Settings", "Watts", "parse", "with_unit"]

_UNIT_SUFFIX = re.compile(r"_(m|s|w|a)$")
_LONGEST_QUANTITY = 100
_MULTIPLES = {"s": {"min": 60.0, "h": 3600.0}, "m": {"cm": 0.01}}


class _Quantity(Quantity):
    """Has its own preferences, so that "1 m" is a metre and not a thousandth."""


_Quantity.set_prefs(known_units=["m", "min", "cm"], spacer=" ", comma="_")


def with_unit(value: float, unit: str) -> str:
    """Write a value for people: 0.005 and "W" give "5 mW"."""
    return str(_Quantity(value, unit).render(prec=2))


def _in_unit(unit: str, example: str) -> BeforeValidator:
    def convert(value: object, info: ValidationInfo) -> float:
        # In Python the unit is in the name (exposure_s=1e-3); in a file it must be written.
        if isinstance(value, int | float) and not isinstance(value, bool) and not info.context:
            return float(value)
        if not isinstance(value, str):
            raise ValueError(f'{value!r} has no unit; write it in quotes, like "{example}"')
        if len(value) > _LONGEST_QUANTITY:  # QuantiPhy would take minutes over a long text
            raise ValueError(f'{value!r:.40} is too long; write it like "{example}"')
        try:
            quantity = _Quantity(value.strip())
        except QuantiPhyError:
            raise ValueError(f'{value!r} is not a number and a unit, like "{example}"') from None
        factor = {unit: 1.0, **_MULTIPLES.get(unit, {})}.get(quantity.units)
        if factor is None or not math.isfinite(quantity):
            fault = "the wrong unit" if quantity.units else "no unit"
            raise ValueError(f'{value!r} has {fault}; write it like "{example}"')
        return float(quantity) * factor

    return BeforeValidator(convert)


def _written_in(unit: str) -> PlainSerializer:
    return PlainSerializer(lambda value: f"{value!r} {unit}", when_used="json")


def _beside_its_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = info.context["folder"] if info.context else Path()
    return (folder / path.expanduser()).absolute()


Metres = Annotated[float, _in_unit("m", "532 nm"), _written_in("m")]
"""A length in metres; in a file, text such as "532 nm"."""
Seconds = Annotated[float, _in_unit("s", "15 ms"), _written_in("s")]
"""A time in seconds; in a file, text such as "15 ms" or "2 min"."""
Watts = Annotated[float, _in_unit("W", "5 mW"), _written_in("W")]
"""A power in watts; in a file, text such as "5 mW"."""
Amperes = Annotated[float, _in_unit("A", "40 mA"), _written_in("A")]
"""A current in amperes; in a file, text such as "40 mA"."""
FilePath = Annotated[Path, AfterValidator(_beside_its_file)]
"""An absolute path; in a file it may be relative to that file."""


class Settings(BaseModel):
    """Base of all settings: frozen, and checked when they are made.

    The field `max_power_w` is the key `max_power` in a file. In Python a quantity may be a number
    in the unit of its suffix; in a file it is text with a unit. An unknown key is refused, and so
    is a quantity that no optical table has, such as a laser of 50 MW.

    Example:
        >>> class HeaterSettings(Settings):
        ...     warm_up_s: Seconds = 60.0
        >>> HeaterSettings(warm_up="2 min").warm_up_s
        120.0
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
        populate_by_name=True,
        protected_namespaces=(),
        alias_generator=lambda name: _UNIT_SUFFIX.sub("", name),
    )

    @field_validator("*")
    @classmethod
    def _plausible(cls, value: Any, info: ValidationInfo) -> Any:
        limits = range_of(cls, info.field_name or "")
        for number in value if isinstance(value, tuple) else [value]:
            if limits and isinstance(number, float) and not limits.low <= number <= limits.high:
                raise ValueError(_implausible(number, limits))
        return value

    def as_table(self) -> dict[str, Any]:
        """Return every setting as a file would give it; `parse` reads it back exactly."""
        return self.model_dump(mode="json", by_alias=True)


def _implausible(value: float, limits: Range) -> str:
    """Say that `value` is out of range, and offer the same digits with the likeliest prefix."""
    low, common, high, unit = limits
    complaint = (
        f"{with_unit(value, unit)} is not plausible; "
        f"the range is {with_unit(low, unit)} to {with_unit(high, unit)}."
    )
    if unit == "°C":
        return f"{complaint} Give it in degrees Celsius."
    scaled = [value * 1000.0**power for power in range(-8, 9)]
    fitting = [each for each in scaled if each and low <= each <= high]
    if not fitting:
        return complaint
    likely = min(fitting, key=lambda each: abs(math.log(abs(each)) - math.log(common)))
    return f'{complaint} Did you mean "{_Quantity(likely, unit).render(prec=6)}"?'


S = TypeVar("S", bound=Settings)


def parse(
    model: type[S], table: Mapping[str, Any], source: str, section: str = "", folder: Path = Path()
) -> S:
    """Check a table from a file against a settings class, and return the settings.

    `source` and `section` say where the table stands, for messages. Paths in it are relative to
    `folder`. Raises InputError, with a line for each key at fault.

    Example:
        >>> from labctl.devices import LaserSettings
        >>> parse(LaserSettings, {"max_power": "5 mW"}, "bench.toml", "devices.laser").max_power_w
        0.005
    """
    try:
        return model.model_validate(table, context={"folder": folder})
    except ValidationError as error:
        # A mistyped key also makes the right one go missing, and one message is enough.
        faults = error.errors()
        faults = [fault for fault in faults if fault["type"] == "extra_forbidden"] or faults
        lines = dict.fromkeys(f"{source}: {_explain(model, fault, section)}" for fault in faults)
        raise InputError("\n".join(lines)) from None


def _explain(model: type[BaseModel], fault: ErrorDetails, section: str) -> str:
    steps = [str(step) for step in fault["loc"]]
    place = ".".join(filter(None, [section, *steps])) or "settings"
    if fault["type"] == "extra_forbidden":
        return f"{place} is not a known key. {suggestion(steps[-1], _keys_at(model, steps[:-1]))}"
    if fault["type"] == "missing":
        return f"{place} is missing. Add it."
    if fault["type"] == "value_error":
        reason = str(fault["ctx"]["error"])
        return f"{place}: {reason}" if reason.endswith((".", "?")) else f"{place}: {reason}."
    reason = "Input should be a table" if fault["type"] == "model_type" else fault["msg"]
    return f"{place} {reason.removeprefix('Input ')}, not {fault['input']!r:.60}."


def _keys_at(model: type[BaseModel], steps: list[str]) -> list[str]:
    for step in steps:
        for name, field in model.model_fields.items():
            if step in (name, field.alias):
                model = next(_models_in(field.annotation), model)
                break
    return [field.alias or name for name, field in model.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    for argument in get_args(annotation):
        yield from _models_in(argument)
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return `base` with `changes` laid over it, table by table."""
    result = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both_tables else value
    return result
