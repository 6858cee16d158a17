"""`labctl.run`: from whatever names an experiment to its result."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from labctl._stored import Tree
from labctl.errors import InputError, suggestion
from labctl.problems import Problem
from labctl.runs.arguments import experiment_from
from labctl.runs.experiment import Experiment
from labctl.runs.folders import free_folder
from labctl.runs.job import prepare
from labctl.runs.machine import Machine
from labctl.runs.protocol import Campaign, Protocol, installed_protocols
from labctl.runs.result import Run
from labctl.runs.runner import start
from labctl.runs.study import Study
from labctl.runs.watch import Watcher
from labctl.settings import Settings

DEMONSTRATION = "demo"


def run(
    experiment: str | Path | Mapping[str, Any] | Problem = DEMONSTRATION,
    *,
    machine: str | type[Machine[Any]] | None = None,
    settings: Mapping[str, Any] | Settings | None = None,
    bench: str | Path | None = None,
    simulate: bool = False,
    twin: str | Mapping[str, Any] | None = None,
    twin_seed: int | None = None,
    out: str | Path | None = None,
    watcher: Watcher | None = None,
    **keys: Any,
) -> Any:
    """Run an experiment file, a protocol by name, an experiment's table, or a problem.

    The arguments override the experiment: `settings` are the machine's, `twin` is a preset or a
    [twin] table, and `keys` are top-level keys such as `steps`, `seconds` and `seed`. A `bench`
    file means hardware, unless `simulate`, `twin` or `twin_seed` is given.

    Returns a `Run`; or a `Study`, if there are trials or a grid or the protocol makes many runs.
    """
    twin_table = {"preset": twin} if isinstance(twin, str) else twin
    changes = {"bench": bench, "twin": twin_table, "twin.seed": twin_seed, **keys}
    found = find(experiment) if isinstance(experiment, str | Path) else experiment
    if not isinstance(found, Protocol):
        found = experiment_from(found, machine, settings)
    elif machine or settings:
        raise InputError(f"The protocol {experiment} chooses its own machines and settings.")
    return launch(found, changes, simulate, out, watcher or Watcher())


def find(name: str | Path) -> Experiment | Protocol:
    """An experiment file if there is one of that name, or else an installed protocol."""
    path = Path(name).expanduser()
    if path.is_file():
        return Experiment.read(path)
    protocols = installed_protocols()
    if (protocol := protocols.get(str(name))) is None:
        if path.is_dir():
            raise InputError(f"{name} is a folder. Give an experiment file, or `labctl resume` it.")
        raise InputError(
            f"There is no experiment file or protocol {str(name)!r}. "
            + ("`labctl init` writes one." if path.suffix else suggestion(str(name), protocols))
        )
    if protocol.experiment is None:
        return protocol
    return Experiment({"title": str(name), **protocol.experiment}, str(name), Path.cwd())


def launch(
    found: Experiment | Protocol,
    changes: Tree,
    simulate: bool,
    out: str | Path | None,
    watcher: Watcher,
) -> Run | Study:
    if isinstance(found, Protocol):
        assert found.study is not None
        given = {key: value for key, value in changes.items() if value is not None}
        options = Experiment({}, found.name).overridden(given).options()
        trials, folder = given.pop("trials", None), free_folder(out, found.name)
        given.pop("seed", None)
        campaign = Campaign(folder, options.seed, trials, given, simulate, watcher)
        return found.study(campaign).saved(folder)
    experiment = found.overridden(changes, simulate=simulate)
    return start(prepare(experiment), out, watcher)
