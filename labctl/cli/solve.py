"""`labctl solve`"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from labctl.cli import options
from labctl.cli.run import launch_and_show
from labctl.errors import InputError


def _count(flag: str, help_text: str) -> Any:
    return Option(flag, metavar="K", min=1, help=help_text)


def solve(
    problem: Annotated[Path, Argument(metavar="PROBLEM", help="The problem's file.")],
    machine: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="pspim, spim, monte-carlo, tabu, aim, aim-digital, momentum, sa or "
            "parallel-tempering. By default, one that fits.",
        ),
    ] = None,
    steps: options.Steps = None,
    seconds: options.Seconds = None,
    units: Annotated[int | None, _count("--units", "Candidates that pspim shows at once.")] = None,
    rank: Annotated[int | None, _count("--rank", "Keep only K components, for pspim.")] = None,
    constraints: Annotated[
        str | None, Option(metavar="svr|penalty|domain-wall", help="How constraints become spins.")
    ] = None,
    file_format: Annotated[
        str | None, Option("--format", metavar="NAME", help="Needed if the file is ambiguous.")
    ] = None,
    minimize: Annotated[bool, Option("--minimize", help="Seek the lowest objective.")] = False,
    maximize: Annotated[bool, Option("--maximize", help="Seek the highest objective.")] = False,
    clusters: Annotated[int | None, _count("--clusters", "For --format clustering.")] = None,
    instance: Annotated[int | None, _count("--instance", "Which of a file's problems.")] = None,
    format_options: Annotated[
        list[str] | None,
        Option("--option", metavar="KEY=VALUE", help="An option of the format, as in parts=3."),
    ] = None,
    changes: options.Changes = None,
    trials: options.Trials = None,
    seed: options.Seed = None,
    bench: options.Bench = None,
    dry_run: options.DryRun = False,
    twin: options.Twin = None,
    twin_seed: options.TwinSeed = None,
    calibration: options.CalibrationFile = None,
    live: options.Live = False,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Solve a problem file, with sensible settings."""
    from labctl.runs.experiment import Experiment

    if minimize and maximize:
        raise InputError("Give --minimize or --maximize, not both.")
    flags = {
        "problem.format": file_format,
        "problem.sense": "min" if minimize else "max" if maximize else None,
        "problem.clusters": clusters,
        "problem.instance": instance,
        "machine.name": machine,
        "machine.units": units,
        "machine.rank": rank,
        "machine.constraints": constraints,
        "steps": steps,
        "seconds": seconds,
        "trials": trials,
        "seed": seed,
        **options.bench_changes(bench, twin, twin_seed, calibration),
    }
    for key, value in options.assignments(format_options, "--option").items():
        flags[f"problem.{key}"] = value
    experiment = Experiment({"problem": {"file": str(problem)}}, "labctl solve", Path.cwd())
    launch_and_show(experiment, flags, changes, dry_run, live, out, as_json)
