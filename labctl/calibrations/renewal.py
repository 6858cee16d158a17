"""Making a bench's calibration anew, whole or in part."""

from collections.abc import Sequence

from labctl import plugins
from labctl.bench import BenchPlan
from labctl.calibrations.calibration import Calibration, read_calibration
from labctl.calibrations.opening import kept_calibration
from labctl.calibrations.procedure import Listener, calibrate, in_order
from labctl.errors import InputError
from labctl.settings import Settings, parse
from labctl.stored import Tree


def renew(
    plan: BenchPlan,
    names: Sequence[str],
    options: Tree,
    listener: Listener,
    seed: int | None = None,
) -> tuple[Calibration, list[str]]:
    """Run the named routines and any that they lack, or with no names all. Also says which ran."""
    order = in_order(plan.spec, names or None)
    for name in names:
        if name not in order:
            roles = " and ".join(plugins.load("routine", name).roles)
            raise InputError(f"`{name}` does not apply to {plan.spec.name}: it needs {roles}.")
    if not order:
        raise InputError(f"{plan.spec.name} has no camera or board, so nothing can be calibrated.")
    parsed = _parse_options(names, options)
    kept = kept_calibration(plan, []) if names else None
    if kept:
        kept.require_current(set(order) - set(names))
        order = [name for name in order if name in names or kept.untried([name])]
    path = plan.calibration_path
    last = read_calibration(path) if path.exists() else None  # so no other file is overwritten
    with plan.open(seed) as bench:
        if last and (kept or (plan.simulated and not last.of_a_twin)):
            last.require_same_devices(bench)
        start = kept or Calibration.empty(bench)
        return calibrate(bench, start, order, path, listener, parsed, insist_on=names), order


def _parse_options(names: Sequence[str], options: Tree) -> dict[str, Settings]:
    if not options:
        return {}
    if len(names) != 1:
        raise InputError(
            "--set needs exactly one routine, as in `calibrate gratings --set units=8`."
        )
    options_type = plugins.load("routine", names[0]).options_type
    return {names[0]: parse(options_type, options, f"Routine {names[0]}")}
