"""The report of a calibration."""

from labctl._numbers import duration
from labctl.calibrations import Calibration
from labctl.views.document import Report, Section, Table, dotted, moment


def calibration_report(calibration: Calibration, name: str = "") -> Report:
    """The report of a calibration: each routine's finding and plots."""
    entries, outdated = calibration.entries, calibration.outdated()
    rows = [
        (routine, entry.finding.summary, duration(entry.bench_s), moment(entry.made_at))
        for routine, entry in entries.items()
    ]
    table = Table.of(["Routine", "Finding", "Bench time", "Made"], rows)
    plots = [plot for entry in entries.values() for plot in entry.finding.plots]
    warning = (
        f"Out of date: {', '.join(outdated)}. Each rests on a routine that has been repeated "
        f"since. Run `labctl calibrate {' '.join(outdated)}`."
    )
    left_out = [f"Left out: {routine}. {reason}" for routine, reason in calibration.skipped.items()]
    return Report(
        title="Calibration of a twin" if calibration.of_a_twin else "Calibration",
        subtitle=name,
        headlines=[
            ("Routines", str(len(entries))),
            ("Bench time", duration(sum(entry.bench_s for entry in entries.values()))),
        ],
        warnings=[warning] * bool(outdated) + left_out,
        sections=[
            Section("Findings", table=table, brief=True),
            Section("Measurements and fits", plots=plots),
            Section("Devices", facts=list(dotted(calibration.identities))),
            Section("Valid for these settings", facts=list(dotted(calibration.made_with))),
        ],
    )
