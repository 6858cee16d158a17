"""The report of one run."""

import json
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from labctl._numbers import OBJECTIVE_DIGITS, duration, number
from labctl.arrays import Array, Floats, Ints
from labctl.plots import Plot, Series
from labctl.runs.record.result import Event, KeptFrame, Run
from labctl.settings import with_unit
from labctl.views.document import Facts, Report, Section, Table, as_text, dotted, moment

_CURVE_POINTS = 4000
_LONGEST_SUMMARY_LIST = 12


def run_report(run: Run) -> Report:
    """The report of a run, finished or not."""
    facts, history = run.facts, run.history(most=_CURVE_POINTS)
    bench = facts["bench"]["description"] if facts["bench"] else "this computer"
    curves = [*_objective_curve(run, history), *_energy_curve(run, history)]
    started = f", started {moment(facts['started_at'])}" if "started_at" in facts else ""
    return Report(
        title=facts["experiment"].get("title") or facts["problem"]["name"] or run.path.name,
        subtitle=f"{run.machine} on {bench}{started}",
        headlines=list(_headlines(run)),
        warnings=list(_warnings(run)),
        sections=[
            answer_section(run),
            *_table_sections(run),
            Section("Progress", plots=curves, brief=True),
            _accuracy_section(run, history),
            Section("Machine", run.notes, list(_summary(run)), plots=run.plots()),
            Section("Camera", plots=[_frame_plot(frame) for frame in run.frames(most=2)]),
            _log_section(run),
            _calibration_section(run),
            Section("Settings", facts=list(dotted(facts["experiment"]))),
            Section("Bench", facts=list(_bench_facts(run))),
            Section("Software", facts=list(dotted(facts["versions"]))),
        ],
    )


def _headlines(run: Run) -> Iterator[tuple[str, str]]:
    aim = "minimised" if run.sense == "min" else "maximised"
    yield f"Objective ({aim})", number(run.objective, OBJECTIVE_DIGITS)
    if run.best_known is not None:
        verdict = "reached" if run.reached(run.best_known) else "not reached"
        yield f"Best known ({verdict})", number(run.best_known, OBJECTIVE_DIGITS)
    yield "Steps", f"{run.steps:,}"
    if run.facts["bench"] is None:
        yield "Time", duration(run.bench_s)
    else:
        yield "Bench time (simulated)" if run.simulated else "Bench time", duration(run.bench_s)
        yield "Faults", f"{run.faults:,}"


def _warnings(run: Run) -> Iterator[str]:
    if run.status == "waiting":
        yield "The run has not started."
    elif run.status == "running":
        yield f"The run is still going. This is how it stood at step {run.steps:,}."
    elif run.status != "finished":
        ending = "was interrupted" if run.status == "interrupted" else run.status
        yield f"The run {ending} at step {run.steps:,}. {run.facts.get('error') or ''}"
    if run.solution is not None and not run.feasible:
        yield "Not feasible: no state that the run visited met the constraints."
    yield from run.warnings


def answer_section(run: Run) -> Section:
    """The best solution in the problem's terms, beside the machine's own answer."""
    if run.solution is None:
        return Section("Answer", ["The machine reported no solution."], brief=True)
    values = " ".join(number(value) for value in run.as_json()["solution"])
    details = [(f"All {run.solution.size:,} variables, in the problem's order", values)]
    if (own := run.contribution) and own.solution is not None:
        own_values = " ".join(number(value) for value in own.solution.ravel().tolist())
        details.append(("The state that was measured as best", own_values))
    return Section(
        "Answer",
        [run.problem.describe(run.solution), f"Found at step {run.best_step:,} of {run.steps:,}."],
        facts=list(own.facts()) if own else [],
        plots=run.problem.plots(run.solution),
        details=details,
        brief=True,
    )


def _objective_curve(run: Run, history: dict[str, Array]) -> Iterator[Plot]:
    step, objective, feasible = history["step"], history["objective"], history["feasible"]
    if not np.isfinite(objective).any():
        return
    series = [
        Series("Current state", step, np.where(feasible, objective, np.nan)),
        Series("Best so far", step, history["best"]),
    ]
    if run.best_known is not None:
        series.append(Series("Best known", [0, step[-1]], [run.best_known] * 2, "dashed"))
    if (broken := np.isfinite(objective) & ~feasible).any():
        series[0] = Series("Feasible state", step[feasible], objective[feasible], "points")
        series.append(Series("Infeasible state", step[broken], objective[broken], "crosses"))
    yield Plot("Objective", "Step", "Objective (problem's units)", series)


def _energy_curve(run: Run, history: dict[str, Array]) -> Iterator[Plot]:
    if not np.isfinite(history["energy"]).any():
        return
    on_bench = run.facts["bench"] is not None
    series = [Series("Measured" if on_bench else "", history["time_s"], history["energy"])]
    if on_bench and np.isfinite(history["exact_energy"]).any():
        series.append(Series("Exact", history["time_s"], history["exact_energy"], "dashed"))
    yield Plot("Energy", "Time (s)", "Energy (problem's units)", series)


def _accuracy_section(run: Run, history: dict[str, Array]) -> Section:
    title = "Measured against exact energy"
    pairs = np.column_stack([history["exact_energy"], history["energy"]])
    known = np.isfinite(pairs).all(axis=1)
    if run.facts["bench"] is None or not known.any():
        return Section(title)
    # A state that is kept for many steps was still measured only once.
    pairs, first = np.unique(pairs[known], axis=0, return_index=True)
    exact, measured = pairs.T
    error, ends = measured - exact, [exact.min(), exact.max()]
    rms = math.sqrt(np.mean(error**2))
    text = f"Over {len(exact):,} states that the run kept, the rms difference is {number(rms, 3)}"
    if span := np.ptp(exact):
        text += f", or {rms / span:.2%} of their range"
    agreement = [Series("States", exact, measured, "points"), Series("Equal", ends, ends, "dashed")]
    errors = [Series("", history["step"][known][first], error, "points")]
    unit = "(problem's units)"
    return Section(
        title,
        [f"{text}. The machine steers by measured energies alone."],
        plots=[
            Plot(title, f"Exact energy {unit}", f"Measured energy {unit}", agreement),
            Plot("Error of the measured energy", "Step", f"Measured - exact {unit}", errors),
        ],
    )


def _table_sections(run: Run) -> Iterator[Section]:
    for name, rows in run.tables().items():
        header = [key.replace("_", " ") for key in rows[0]]
        table = Table.of(header, ([row.get(key) for key in rows[0]] for row in rows))
        yield Section(name.replace("_", " ").capitalize(), table=table, brief=True)


def _summary(run: Run) -> Iterator[tuple[str, str]]:
    for key, value in run.summary.items():
        too_long = isinstance(value, list) and len(value) > _LONGEST_SUMMARY_LIST
        if not (too_long or isinstance(value, dict) or key in run.tables()):
            yield key.replace("_", " ").capitalize(), as_text(value, 4)


def _frame_plot(frame: KeptFrame) -> Plot:
    when = f"at step {frame.step:,}, {with_unit(frame.exposure_s, 's')} exposure"
    plot = Plot("", "", "", image_label="Counts", equal_axes=True)
    if len(frame.windows) > 1:
        return replace(
            plot,
            title=f"{len(frame.windows)} windows {when}",
            x_label="Windows side by side (px)",
            y_label="Row (px)",
            image=_side_by_side(frame.counts),
        )
    window = frame.windows[0]
    return replace(
        plot,
        title=f"Image {when}",
        x_label="Camera column (px)",
        y_label="Camera row (px)",
        image=frame.counts[0],
        log="z",
        extent=(window.left - 0.5, window.right - 0.5, window.bottom - 0.5, window.top - 0.5),
    )


def _side_by_side(counts: Ints) -> Floats:
    """Windows in reading order, with a blank line between them."""
    count, rows, cols = counts.shape
    across = math.ceil(math.sqrt(count))
    sheet = np.full((math.ceil(count / across) * (rows + 1) - 1, across * (cols + 1) - 1), np.nan)
    for index, window in enumerate(counts):
        top, left = index // across * (rows + 1), index % across * (cols + 1)
        sheet[top : top + rows, left : left + cols] = window
    return sheet


def _log_section(run: Run) -> Section:
    if not (events := run.events()):
        return Section("Faults and events", ["None."])
    rows = [(*event[:3], _in_words(event)) for event in events]
    table = Table.of(["Step", "Time (s)", "Kind", "What happened"], rows)
    return Section("Faults and events", table=table)


def _in_words(event: Event) -> str:
    if event.kind != "drift":
        return event.text
    figures = json.loads(event.text).items()
    return "; ".join(f"{key.replace('_', ' ')} {as_text(value, 2)}" for key, value in figures)


def _calibration_section(run: Run) -> Section:
    entries = run.calibration.entries
    rows = [(name, entry.finding.summary, moment(entry.made_at)) for name, entry in entries.items()]
    table = Table.of(["Routine", "Finding", "Made"], rows) if rows else None
    return Section("Calibration", table=table)


def _bench_facts(run: Run) -> Facts:
    identities = [
        (role, ", ".join(filter(None, identity.values())))
        for role, identity in run.facts.get("identities", {}).items()
    ]
    table = run.facts["bench"]["file"] if run.facts["bench"] else {}
    # The file's [twin] table is only a default; the subtitle names the twin that was used.
    return [*identities, *dotted({key: table[key] for key in table if key != "twin"})]
