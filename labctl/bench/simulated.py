"""A bench whose devices are twins."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from labctl import plugins
from labctl.bench.bench import Bench
from labctl.bench.spec import BenchSpec
from labctl.bench.twin import Twin, TwinSeeds, parse_twin
from labctl.devices import Context, RealClock, VirtualClock
from labctl.errors import InputError
from labctl.stored import Tree


class SimulatedBench(Bench):
    """A bench of twins. Only checkpoints and tests look behind its devices, at `twins`."""

    def __init__(self, spec: BenchSpec, table: Mapping[str, Any], noise_seed: int | None) -> None:
        choice, effects = parse_twin(spec, table)
        clock = RealClock() if choice.real_time else VirtualClock()
        stream = 0 if noise_seed is None else noise_seed + 1
        seeds = TwinSeeds(
            hidden=np.random.SeedSequence([choice.seed, 1]),
            noise=np.random.SeedSequence([choice.seed, 2, stream]),
        )
        self.twins: dict[str, Twin[Any]] = {
            name: plugins.load("twin", name)(spec, own, clock, seeds)
            for name, own in effects.items()
        }
        twin_of = {kind: twin for twin in self.twins.values() for kind in twin.kinds}
        devices = {}
        for role, device in spec.devices.items():
            if device.kind not in twin_of:
                raise InputError(f"{spec.name}: no installed twin can stand in for {role}.")
            context = Context(role, clock, spec.optics.wavelength_m)
            devices[role] = twin_of[device.kind].device(context)
        for twin in self.twins.values():
            twin.connect(devices)
        super().__init__(spec, clock, devices)

    def mend(self, time_s: float) -> None:
        """Repair the injected faults that had struck by `time_s`."""
        for twin in self.twins.values():
            twin.mend(time_s)

    def state(self) -> Tree:
        """The clock and the state of every twin, for a checkpoint."""
        twins = {name: twin.state() for name, twin in self.twins.items()}
        return {"time_s": self.clock.now(), "twins": twins}

    def restore(self, state: Tree) -> None:
        """Undo `state`."""
        self.clock.jump_to(state["time_s"])
        for name, twin in self.twins.items():
            twin.restore(state["twins"][name])
