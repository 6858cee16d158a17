"""`labctl check --conformance`"""

import time
from collections import Counter
from pathlib import Path

import typer

from labctl.bench import BenchPlan
from labctl.cli.output import print_json, say, say_facts, say_table, tell
from labctl.testing.conformance import Conformance
from labctl.testing.transcript import transcribed


def check_conformance(plan: BenchPlan, light: bool, out: Path | None, as_json: bool) -> None:
    """Put each device through its suite, write the transcript, and exit with 1 if any failed."""
    path = out or Path(time.strftime("conformance-%Y%m%d-%H%M%S.txt"))
    conformance = Conformance(plan, light)
    with transcribed(conformance, path):
        try:
            conformance.run(lambda role: tell(f"Testing {role}."))
        except BaseException as error:
            error.add_note(f"What happened until then is in {path}.")
            raise
    if as_json:
        _print_json(conformance, path)
    else:
        _show(conformance, path)
    for fault in conformance.faults:
        tell(f"Fault: {fault}")
    if conformance.faults:
        raise typer.Exit(1)


def _print_json(conformance: Conformance, path: Path) -> None:
    print_json(
        {
            "ok": not conformance.faults,
            "simulated": conformance.plan.simulated,
            "energy_error": None,
            "reference_energy_error": None,
            "calibration": "not looked at",
            "devices": [report.as_json() for report in conformance.devices.values()],
            "tests": [outcome._asdict() for outcome in conformance.outcomes],
            "transcript": str(path.absolute()),
            "faults": conformance.faults,
        }
    )


def _show(conformance: Conformance, path: Path) -> None:
    counts = Counter((outcome.role, outcome.result) for outcome in conformance.outcomes)
    rows = []
    for role, driver, identity, _, _ in conformance.devices.values():
        tally = [counts[role, result] for result in ("passed", "failed", "skipped")]
        rows.append((role, driver, " ".join(identity or "-").strip(), *tally))
    say_table(("Role", "Driver", "Identity", "Passed", "Failed", "Skipped"), rows)
    say()
    say_facts(
        [
            ("Light", "asked for" if conformance.light else "none given; --light tests that too"),
            ("Transcript", str(path)),
            ("Result", "FAILED" if conformance.faults else "ok"),
        ]
    )
