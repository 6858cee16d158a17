"""What the bench sees of the AIM twin."""

from typing import Any

import numpy as np
from typing_extensions import override

from labctl.bench import BenchSpec, Twin
from labctl.bench.twin import TwinSeeds
from labctl.devices import AimBoardSettings, Clock, Context, Device
from labctl.devices.device import TWIN_SERIAL
from labctl.stored import Tree
from labctl_simulators.aim.effects import ROUGH, TYPICAL, AimEffects


class AimTwin(Twin[AimEffects]):
    """The twin of every `aim_board` on a bench."""

    kinds = frozenset({"aim_board"})
    effects_type = AimEffects
    typical = TYPICAL
    rough = ROUGH

    def __init__(
        self, spec: BenchSpec, effects: AimEffects, clock: Clock, seeds: TwinSeeds
    ) -> None:
        super().__init__(spec, effects, clock, seeds)
        self._serial = f"{TWIN_SERIAL}-{seeds.hidden.generate_state(1)[0]:08x}"
        # Streams of its own, whatever other twins share the bench.
        self._hidden, self._noise = (
            np.random.default_rng([*seed.generate_state(4), *b"aim"])
            for seed in (seeds.hidden, seeds.noise)
        )

    @override
    def device(self, context: Context) -> Device[Any]:
        # Every twin bench loads this module, and only one with a board needs the compiled loop.
        from labctl_simulators.aim.board import TwinBoard
        from labctl_simulators.aim.circuit import Circuit

        settings = self.spec.settings(context.role, AimBoardSettings)
        circuit = Circuit.built(settings, self.effects.board, self._hidden)
        return TwinBoard(settings, context, circuit, self._noise, self._serial)

    @override
    def state(self) -> Tree:
        return {"noise": self._noise.bit_generator.state}

    @override
    def restore(self, state: Tree) -> None:
        self._noise.bit_generator.state = state["noise"]
