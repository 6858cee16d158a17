"""A dimod sampler, so that code written for D-Wave's tools runs on any bench."""

from collections.abc import Mapping
from contextlib import nullcontext
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import dimod
import numpy as np

from labctl import plugins
from labctl.errors import InputError
from labctl.problems import from_dimod
from labctl.runs import Run, run

__all__ = ["BenchSampler"]


class BenchSampler(dimod.Sampler):  # type: ignore[misc]
    """A dimod sampler. Each read is one run, and its sample is the best state that the run saw.

    Args:
        machine: The name of an installed machine.
        settings: The machine's settings.
        out: A folder to keep the runs' records in. Without one they are deleted.
        **options: Further arguments of `labctl.run`, such as `bench`, `simulate` and `twin`.

    Example:
        >>> sampler = BenchSampler("sa")
        >>> float(sampler.sample_ising({}, {("a", "b"): 1}, steps=50).first.energy)
        -1.0
    """

    def __init__(
        self,
        machine: str = "pspim",
        settings: Mapping[str, Any] | None = None,
        *,
        out: str | Path | None = None,
        **options: Any,
    ) -> None:
        plugins.load("machine", machine)
        self._arguments: dict[str, Any] = {"machine": machine, "settings": settings, **options}
        self._out = out

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords that `sample` takes, as dimod lists them."""
        return {"num_reads": [], "seed": [], "steps": [], "seconds": []}

    @property
    def properties(self) -> dict[str, Any]:
        """The machine, settings and options that this sampler was made with."""
        return dict(self._arguments)

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        num_reads: int = 1,
        seed: int | None = None,
        steps: int | None = None,
        seconds: float | None = None,
        **unknown: Any,
    ) -> dimod.SampleSet:
        """Make `num_reads` runs on the model `bqm`, and return a sample from each.

        Read k uses `seed` + k, or a random seed if none is given. `steps` and `seconds` limit each
        read.
        """
        self.remove_unknown_kwargs(**unknown)  # warns, as dimod's composites expect
        if not isinstance(num_reads, int | np.integer) or num_reads < 1:
            raise InputError(f"num_reads must be a whole number from 1, not {num_reads!r}.")
        if not bqm.num_variables:
            return dimod.SampleSet.from_samples_bqm((np.empty((num_reads, 0)), []), bqm)
        seed = self._arguments.get("seed") if seed is None else seed
        first = int(np.random.default_rng().integers(2**31) if seed is None else seed)
        limits: dict[str, Any] = {"steps": steps, "seconds": seconds}
        arguments = self._arguments | {key: x for key, x in limits.items() if x is not None}
        problem = from_dimod(bqm)
        with TemporaryDirectory() if self._out is None else nullcontext(self._out) as folder:
            runs: list[Run] = []
            for read in range(num_reads):
                arguments |= {"seed": first + read, "out": _next_in(Path(folder))}
                runs.append(run(problem, **arguments))
        bits = np.array([each.solution for each in runs], dtype=np.int8)
        states = 2 * bits - 1 if bqm.vartype is dimod.SPIN else bits
        info = {"machine": runs[0].machine, "simulated": runs[0].simulated, "seed": first}
        if self._out is not None:
            info["runs"] = [str(each.path) for each in runs]
        return dimod.SampleSet.from_samples_bqm(
            (states, list(bqm.variables)), bqm, info=info, bench_s=[each.bench_s for each in runs]
        )


def _next_in(folder: Path) -> Path:
    paths = (folder.expanduser() / f"read-{number:05}" for number in count(1))
    return next(path for path in paths if not path.exists())
