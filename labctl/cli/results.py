"""Printing what a run or a study came to."""

from collections.abc import Iterator

from labctl.cli.output import duration, number, print_json, say, say_facts, say_table
from labctl.runs import Run, Study

_LONGEST_SOLUTION_SHOWN = 120
_OBJECTIVE_DIGITS = 10


def show(result: Run | Study, as_json: bool) -> None:
    if isinstance(result, Run) and result.status != "finished":
        stop = KeyboardInterrupt()  # the live page's stop button ends a run as Ctrl-C does
        stop.add_note(result.how_to_go_on())
        raise stop
    if as_json:
        print_json(result.as_json())
    elif isinstance(result, Study):
        _show_study(result)
    else:
        say()
        say_facts(_facts(result))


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
        yield "Objective", f"{number(run.objective, _OBJECTIVE_DIGITS)} ({aim}; {found})"
    if run.best_known is not None:
        verdict = "reached" if run.reached(run.best_known) else "not reached"
        yield "Known optimum", f"{number(run.best_known, _OBJECTIVE_DIGITS)} ({verdict})"
    for key, value in run.summary.items():
        if isinstance(value, str | int | float):
            yield key.replace("_", " ").capitalize(), number(value, 4)
    yield _time_taken(run)
    if run.faults:
        yield "Faults", f"{run.faults:,}, each measured again and logged"
    yield "Record", str(run.path)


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
    say_table(study.columns, ([row.get(key) for key in study.columns] for row in study.rows))
    say()
    for note in study.notes:
        say(note)
    say(f"The table and the records are in {study.path}")
