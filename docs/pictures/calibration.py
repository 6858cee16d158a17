"""A routine's plots on the typical twin, beside those that it makes once a flaw has set in."""

import tomllib

from PIL.Image import Image

from docs.pictures.flaws import FLAWS, Flaw
from docs.pictures.sheets import GREEN, INK, RED, plotted, sheet, words
from labctl.bench import plan_bench
from labctl.calibrations import Finding
from labctl.calibrations.opening import open_calibrated
from labctl.calibrations.procedure import calibrate


def paint(routine: str) -> Image:
    """Draw the good on the left and the bad on the right, each above what the routine said."""
    flaw = FLAWS[routine]
    good, bad = _findings(routine, flaw)
    return sheet(
        [
            [words("Good", GREEN, heading=True), words(flaw.name, RED, heading=True)],
            [
                words(f"The typical twin of {flaw.bench}.toml"),
                words(f"Repeated with {flaw.effects}"),
            ],
            *(plotted(good.plots[index], bad.plots[index]) for index in flaw.plots),
            [words(f"{routine}: {finding.summary}", INK) for finding in (good, bad)],
        ]
    )


def _findings(routine: str, flaw: Flaw) -> tuple[Finding, Finding]:
    """Calibrate the good twin, and then repeat the routine on the flawed one."""
    with open_calibrated(plan_bench(flaw.bench), [routine]) as (_, calibration):
        good = calibration.entries[routine].finding
    with plan_bench(flaw.bench, twin=tomllib.loads(flaw.effects)).open() as bench:
        repeated = calibrate(bench, calibration, [*flaw.after, routine], insist_on=[routine])
    return good, repeated.entries[routine].finding
