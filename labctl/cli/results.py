"""Printing what a run or a study came to."""

from collections.abc import Iterator

import typer

from labctl._numbers import OBJECTIVE_DIGITS, duration, number
from labctl.cli.output import print_json, say, say_facts, say_table, tell
from labctl.runs import Run, Study
from labctl.runs.outputs.forecasting import STARVED_BELOW, Forecast, forecast
from labctl.settings import with_unit

_LONGEST_SOLUTION_SHOWN = 120


def show(result: Run | Study, as_json: bool) -> None:
    """Print a result. Raise KeyboardInterrupt for a run that was stopped before its end."""
    if isinstance(result, Run) and result.status != "finished":
        stop = KeyboardInterrupt()  # the live page's stop button ends a run as Ctrl-C does
        stop.add_note(result.how_to_go_on())
        raise stop
    if isinstance(result, Run):
        _show_run(result, as_json)
    elif as_json:
        print_json(result.as_json())
    else:
        _show_study(result)


def _show_run(result: Run, as_json: bool) -> None:
    ahead = forecast(result)
    if as_json:
        extra = ahead and {"forecast": {**vars(ahead), "warnings": list(ahead.warnings())}}
        print_json({**result.as_json(), "labels": result.labels, **(extra or {})})
    else:
        say("\nThis was a dry run. Expect this of the real one:\n" if ahead else "")
        say_facts(
            [*_facts(result), *(_forecast(ahead) if ahead else ()), ("Record", str(result.path))]
        )
        for rows in result.tables().values():
            say()
            header = [key.replace("_", " ") for key in rows[0]]
            say_table(header, ([row.get(key) for key in rows[0]] for row in rows))
    for warning in result.warnings:
        tell(f"Warning: {warning}")
    if ahead and not ahead.fits_disk:
        tell("The real run would fill the disk. Make room, or choose another --out.")
        raise typer.Exit(1)


def _forecast(ahead: Forecast) -> Iterator[tuple[str, str]]:
    yield (
        "Disk space",
        f"{with_unit(ahead.disk_bytes, 'B')} of {with_unit(ahead.free_bytes, 'B')} free",
    )
    for role, laser in ahead.lasers.items():
        peak, limit = (with_unit(laser[key], "W") for key in ("peak_power_w", "max_power_w"))
        yield "Peak power", f"{peak} from {role}, whose limit is {limit}"
    if ahead.frames:
        starved = f"{ahead.starved_frames:,} starved (under {STARVED_BELOW:.0%} of full scale)"
        yield "Frames", f"{ahead.frames:,}: {ahead.saturated_frames:,} saturated, {starved}"
    if ahead.energy_noise is not None:
        noise = f"{number(ahead.energy_noise, 3)} rms"
        if flip := ahead.flip_energy:
            noise += f"; a flip at a random state changes the energy by {number(flip, 3)}"
            if move := ahead.move_energy:
                noise += f", and this run's moves by {number(move, 3)}"
        yield "Energy noise", noise
    for warning in ahead.warnings():
        yield "Warning", warning


def _facts(run: Run) -> Iterator[tuple[str, str]]:
    if run.solution is None:
        yield "Answer", "The machine reported no solution."
    else:
        yield "Answer", run.problem.describe(run.solution)
        if not run.feasible:
            yield "", "NOT FEASIBLE: no state met the constraints. Try more steps."
        if (listed := _short_solution(run)) is not None:
            yield "Solution", listed
        aim = "minimised" if run.sense == "min" else "maximised"
        found = f"found at step {run.best_step:,} of {run.steps:,}"
        yield "Objective", f"{number(run.objective, OBJECTIVE_DIGITS)} ({aim}; {found})"
    if run.best_known is not None:
        verdict = "reached" if run.reached(run.best_known) else "not reached"
        yield "Best known", f"{number(run.best_known, OBJECTIVE_DIGITS)} ({verdict})"
    if run.contribution:
        yield from run.contribution.facts()
    for key, value in run.summary.items():
        if isinstance(value, str | int | float):
            yield key.replace("_", " ").capitalize(), number(value)
    yield _time_taken(run)
    if run.faults:
        yield "Faults", f"{run.faults:,}, each measured again and logged"


def _short_solution(run: Run) -> str | None:
    values = [number(value, 4) for value in run.as_json()["solution"]]
    text = ("" if set(values) <= {"0", "1"} else " ").join(values)
    return text if len(text) <= _LONGEST_SOLUTION_SHOWN else None


def _time_taken(run: Run) -> tuple[str, str]:
    taken = duration(run.bench_s)
    if run.facts["bench"] is None:
        return "Time", f"{taken} on this computer"
    if run.simulated:
        taken = f"{taken} is what this would have taken on the bench"
    if run.calibration_s:
        taken += f", after {duration(run.calibration_s)} of calibration"
    return "Bench time", taken


def _show_study(study: Study) -> None:
    say(f"\n{study.title}\n")
    header, *rows = study.lines()
    say_table(header, rows)
    say()
    for note in study.notes:
        say(note)
    say(f"The table and the records are in {study.path}")
