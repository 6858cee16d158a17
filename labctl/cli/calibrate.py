"""`labctl calibrate`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from labctl._numbers import duration
from labctl.cli import options
from labctl.cli.output import print_json, say_facts, tell
from labctl.errors import as_typed


def calibrate(
    routines: Annotated[
        list[str] | None, Argument(metavar="[ROUTINE]...", help="By default all, in their order.")
    ] = None,
    bench: options.Bench = None,
    dry_run: options.DryRun = False,
    twin: options.Twin = None,
    twin_seed: options.TwinSeed = None,
    out: Annotated[
        Path | None,
        Option("--out", metavar="FILE", help="The calibration file; by default, the bench's own."),
    ] = None,
    changes: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="An option of the one routine that is named."),
    ] = None,
    seed: options.Seed = None,
    as_json: options.Json = False,
) -> None:
    """Measure the bench, for its runs and its fitted twin."""
    from labctl.bench.plan import plan_bench, twin_changes
    from labctl.calibrations.renewal import renew
    from labctl.cli.progress import watching

    chosen = twin_changes(twin, twin_seed)
    plan = plan_bench(bench, simulate=dry_run, twin=chosen, calibration=out, fit=False)
    tell(f"Using {plan.describe()}.")
    with watching() as watcher:
        calibration, done = renew(
            plan, routines or [], options.assignments(changes), watcher.calibrating, seed
        )
    skipped = {name: calibration.skipped[name] for name in done if name not in calibration}
    done = [name for name in done if name in calibration]
    bench_s = sum(calibration.entries[name].bench_s for name in done)
    outdated = calibration.outdated()
    if as_json:
        print_json(
            {
                "ok": True,
                "simulated": plan.simulated,
                "calibration": str(plan.calibration_path),
                "bench_s": bench_s,
                "routines": {name: calibration.entries[name].finding.summary for name in done},
                "skipped": skipped,
                "outdated": outdated,
            }
        )
        return
    facts = [("Calibration", str(plan.calibration_path)), ("Bench time", duration(bench_s))]
    facts += [(f"Left out: {name}", reason) for name, reason in skipped.items()]
    if outdated:
        facts.append(("Now outdated", f"run `labctl calibrate {' '.join(outdated)}`"))
    flags = {"bench": bench, "twin": twin, "twin-seed": twin_seed, "calibration": out}
    given = [f"--{flag} {as_typed(value)}" for flag, value in flags.items() if value is not None]
    check = " ".join(["labctl check", *given, *["--dry-run"] * dry_run])
    report = f"labctl report {as_typed(plan.calibration_path)}"
    say_facts([*facts, ("To test it", check), ("For its plots", report)])
