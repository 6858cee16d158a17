"""`labctl check`"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labctl.cli import options
from labctl.cli.output import print_json, say, say_facts, say_table, tell
from labctl.errors import InputError

if TYPE_CHECKING:
    from labctl.calibrations.checkup import Checkup


def check(
    bench: options.Bench = None,
    dry_run: options.DryRun = False,
    twin: options.Twin = None,
    twin_seed: options.TwinSeed = None,
    calibration: options.CalibrationFile = None,
    uncalibrated: Annotated[
        bool, typer.Option("--uncalibrated", help="Measure without the calibration, to compare.")
    ] = False,
    seed: options.Seed = None,
    conformance: Annotated[
        bool, typer.Option("--conformance", help="Only test each device, and write a transcript.")
    ] = False,
    light: Annotated[
        bool, typer.Option("--light", help="With --conformance: run tests that give light.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="With --conformance: a new file.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Test the devices, light, calibration and energy error."""
    from labctl.bench.plan import plan_bench, twin_changes
    from labctl.calibrations.checkup import check_up
    from labctl.calibrations.fitted_twin import twin_notes
    from labctl.cli.progress import watching

    if (light or out) and not conformance:
        raise InputError("--light and --out belong to --conformance. Add that, or leave them out.")
    changes = twin_changes(twin, twin_seed)
    plan = plan_bench(bench, simulate=dry_run, twin=changes, calibration=calibration)
    for note in (f"Using {plan.describe()}.", *twin_notes(plan)):
        tell(note)
    if conformance:
        from labctl.cli.conformance import check_conformance

        check_conformance(plan, light, out, as_json)
        return
    with watching() as watcher:
        checkup = check_up(plan, watcher.calibrating, seed, calibrated=not uncalibrated)
    if as_json:
        print_json(
            {
                "ok": checkup.ok,
                "simulated": plan.simulated,
                "energy_error": None,
                **{figure.key: figure.value for figure in checkup.figures},
                **dict.fromkeys(checkup.void_keys),
                "fit_for": checkup.fit,
                "unfit_for": checkup.unfit,
                "calibration": checkup.calibration,
                "devices": [report.as_json() for report in checkup.devices],
                "faults": checkup.faults,
            }
        )
    else:
        _show(checkup)
    for fault in checkup.faults:
        tell(f"Fault: {fault}")
    if not checkup.ok:
        raise typer.Exit(1)


def _show(checkup: Checkup) -> None:
    rows = []
    for role, driver, identity, status, error in checkup.devices:
        state = ", ".join(f"{key} {value}" for key, value in status.items()) or "ready"
        rows.append((role, driver, " ".join(identity or "-").strip(), "FAILED" if error else state))
    say_table(("Role", "Driver", "Identity", "State"), rows)
    say()
    say_facts(
        [
            ("Calibration", checkup.calibration),
            *((figure.label, figure.text(figure.value)) for figure in checkup.figures),
            *[("Fit for", ", ".join(checkup.fit))] * bool(checkup.fit),
            *((f"Unfit for {machine}", reason) for machine, reason in checkup.unfit.items()),
            ("Result", "ok" if checkup.ok else "FAILED"),
        ]
    )
