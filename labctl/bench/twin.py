"""The contract between a bench and the twins that stand in for its devices."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Literal, TypeVar

import numpy as np
from pydantic import Field

from labctl import plugins
from labctl.bench.spec import BenchSpec
from labctl.devices import Clock, Context, Device
from labctl.errors import InputError, suggestion
from labctl.settings import Settings, merged, parse
from labctl.stored import Tree

E = TypeVar("E", bound=Settings)


class TwinChoice(Settings):
    """The keys of [twin] that all twins share. Every other key is a table of effects."""

    preset: Literal["ideal", "typical", "rough"] = "typical"
    seed: int = Field(default=1, ge=0)
    real_time: bool = False
    """Really wait, as the bench would."""


@dataclass(frozen=True)
class TwinSeeds:
    """The seeds of a twin's two streams of random numbers."""

    hidden: np.random.SeedSequence
    """For what is fixed about this bench, such as its aberrations."""
    noise: np.random.SeedSequence
    """For what differs from frame to frame."""


class Twin(ABC, Generic[E]):
    """A model of some kinds of device, and of the physics that joins them.

    Subclass it, and register it under the entry points `labctl.twins`.

    Args:
        spec: The bench file.
        effects: This twin's part of the [twin] table, as an `effects_type`.
        clock: The bench's clock.
        seeds: `hidden` seeds the bench's fixed flaws, and `noise` what varies between readings.
    """

    kinds: ClassVar[frozenset[str]]
    """The kinds of device that it stands in for. With none, it joins every bench."""
    effects_type: ClassVar[type[Settings]]
    """The keys that it takes under [twin]. Their defaults are the preset `ideal`."""
    typical: ClassVar[Tree]
    """The preset `typical`, as a bench file's [twin] table would give it."""
    rough: ClassVar[Tree | None] = None
    """The preset `rough`, with the flaws of a worse bench. Without one, it is `typical`."""

    def __init__(self, spec: BenchSpec, effects: E, clock: Clock, seeds: TwinSeeds) -> None:
        self.spec = spec
        self.effects = effects
        self.clock = clock

    @abstractmethod
    def device(self, context: Context) -> Device[Any]:
        """Make the stand-in for the device in `context.role`."""

    def connect(self, devices: Mapping[str, Device[Any]]) -> None:
        """Receive all of the bench's stand-ins, by role, once they have been made."""

    def mend(self, time_s: float) -> None:
        """Put right whatever had broken by `time_s`, as someone would before resuming a run."""

    @abstractmethod
    def state(self) -> Tree:
        """All that has changed since opening, so that a resumed run sees the very same noise."""

    @abstractmethod
    def restore(self, state: Tree) -> None:
        """Go on from what `state` returned."""


def parse_twin(spec: BenchSpec, table: Mapping[str, Any]) -> tuple[TwinChoice, dict[str, Settings]]:
    """Check a [twin] table, and return it with the effects of each twin that the bench needs."""
    shared = {key: value for key, value in table.items() if key in TwinChoice.model_fields}
    choice = parse(TwinChoice, shared, spec.name, "twin")
    kinds = {device.kind for device in spec.devices.values()}
    known, effects = set(TwinChoice.model_fields), {}
    for name, twin in plugins.load_all("twin").items():
        if twin.kinds & kinds or not twin.kinds:
            known.update(twin.effects_type.model_fields)
            own = {key: table[key] for key in twin.effects_type.model_fields if key in table}
            presets = {"ideal": {}, "typical": twin.typical, "rough": twin.rough or twin.typical}
            preset = presets[choice.preset]
            effects[name] = parse(twin.effects_type, merged(preset, own), spec.name, "twin")
    for key in sorted(table.keys() - known):
        raise InputError(f"{spec.name}: twin.{key} is not a known key. {suggestion(key, known)}")
    return choice, effects
