"""Making one table of a sweep's runs."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean

from labctl._json import to_json
from labctl.plots import Plot, Series
from labctl.problems.problem import cost_sign
from labctl.runs.outputs.forecasting import disk_bytes
from labctl.runs.record.result import Run
from labctl.runs.record.study import Study
from labctl.runs.studies.grid import Point, Sweep
from labctl.runs.studies.statistics import steps_to_half, time_to_solution, wilson_interval
from labctl.stored import Tree


def tabulate(sweep: Sweep, folder: Path) -> Study:
    """Make a sweep's table from its runs' records: a row for each point."""
    runs: list[list[Run]] = [[] for _ in sweep.points]
    by_problem: list[list[Run]] = [[] for _ in sweep.problems]
    for trial in sweep.runs():
        run = Run(folder / trial.folder)
        runs[trial.point].append(run)
        by_problem[sweep.points[trial.point].problem].append(run)
    winners = [_best_of(rivals) for rivals in by_problem]
    rows, notes = [], []
    for point, own in zip(sweep.points, runs, strict=True):
        target, origin = _target(point, winners[point.problem])
        rows.append(_row(point, own, target))
        notes += [f"A trial succeeds if it reaches {origin}.", *point.facts["notes"]]
    everything = [run for own in runs for run in own]
    notes = [
        *dict.fromkeys(notes),
        *_failures(everything),
        *warning_notes(everything),
        *forecast_notes(everything),
    ]
    best = winners[0].path.name if len(winners) == 1 else None
    return Study(sweep.title, rows, notes, _plots(sweep, rows), best)


def _best_of(runs: Sequence[Run]) -> Run:
    sign = cost_sign(runs[0].sense)
    return min(runs, key=lambda run: (not run.feasible, sign * (run.objective or 0.0)))


def _target(point: Point, winner: Run) -> tuple[float | None, str]:
    if (target := point.facts["experiment"]["target"]) is not None:
        return target, "the experiment's target"
    if winner.best_known is not None:
        return winner.best_known, "the best known value"
    found = winner.objective if winner.feasible else None
    return found, "the best objective of this sweep, which may not be the optimum"


def _row(point: Point, runs: Sequence[Run], target: float | None) -> Tree:
    finished = [run for run in runs if run.status == "finished"]
    feasible = [run for run in finished if run.feasible]
    hits = [hit for run in feasible if target is not None and (hit := run.reached(target))]
    rate, (low, high) = len(hits) / len(runs), wilson_interval(len(hits), len(runs))
    run_s = fmean(run.bench_s for run in finished) if finished else 0.0
    return {
        **{
            key: to_json(value) if isinstance(value, dict | list) else value
            for key, value in point.values.items()
        },
        "trials": len(runs),
        "feasible": len(feasible),
        "best": _best_of(feasible).objective if feasible else None,
        "mean": fmean(run.objective or 0.0 for run in feasible) if feasible else None,
        "success rate": _rounded(rate),
        "95 % low": _rounded(low),
        "95 % high": _rounded(high),
        "steps to 50 %": steps_to_half([step for step, _ in hits], len(runs)),
        "time to solution (s)": _rounded(time_to_solution(run_s, rate)),
    }


def _rounded(estimate: float | None) -> float | None:
    return estimate and float(f"{estimate:.3g}")


def _failures(runs: Sequence[Run]) -> Iterator[str]:
    failed = [run for run in runs if run.status != "finished"]
    for point, count in Counter(run.path.name.partition("-trial")[0] for run in failed).items():
        first = next(run for run in failed if run.path.name.startswith(f"{point}-"))
        yield f"At {point}, {count} broke off and count as misses. {first.facts['error']}"


def warning_notes(runs: Sequence[Run]) -> list[str]:
    """Say how many of the runs have warnings, and give the first."""
    warned = [(run, " ".join(run.warnings)) for run in runs if run.warnings]
    return [
        f"{len(warned)} of {len(runs)} runs warn, as {run.path.name} does: {text}"
        for run, text in warned[:1]
    ]


def forecast_notes(runs: Sequence[Run]) -> list[str]:
    """What a dry run of many runs says of the real ones."""
    if not (dry := [run for run in runs if run.facts.get("light")]):
        return []
    frames, saturated, starved = (
        sum(run.facts["light"][key] for run in dry)
        for key in ("frames", "saturated_frames", "starved_frames")
    )
    minutes = sum(run.bench_s for run in dry) / 60
    return [
        f"On the bench these {len(dry)} runs would take {minutes:,.1f} min "
        f"and {sum(map(disk_bytes, dry)) / 1e6:,.1f} MB of disk. Of {frames:,} frames, "
        f"{saturated:,} were saturated and {starved:,} starved."
    ]


def _plots(sweep: Sweep, rows: list[Tree]) -> list[Plot]:
    """Success against the grid's last key, with a line for each value of the others."""
    if len(rows) < 2:
        return []
    *others, last = sweep.points[0].values
    numeric = all(isinstance(row[last], int | float) for row in rows)
    lines: dict[str, list[Tree]] = {}
    for row in rows:
        lines.setdefault(", ".join(f"{key} = {row[key]}" for key in others), []).append(row)

    def series(label: str, line: list[Tree], column: str) -> Series:
        x = [row[last] if numeric else str(row[last]) for row in line]
        y = [float("nan") if row[column] is None else row[column] for row in line]
        return Series(label, x, y, "dashed" if "95" in column else "line")

    def plot(title: str, column: str, *bounds: str) -> Plot:
        drawn = [series(label or column, line, column) for label, line in lines.items()]
        if not others:
            drawn += [series(bound, rows, bound) for bound in bounds]
        return Plot(title, last, column, drawn)

    success = plot("Success rate", "success rate", "95 % low", "95 % high")
    if not any(row["success rate"] for row in rows):
        return [success]
    return [success, plot("Time to solution, at 99 % certainty", "time to solution (s)")]
