"""`labctl replay`"""

from typing import Annotated

import typer

from labctl._numbers import OBJECTIVE_DIGITS, number
from labctl.cli import options
from labctl.cli.output import print_json, say


def replay(
    folder: options.RunFolder,
    machine: options.OwnMachine = None,
    blind: Annotated[
        bool, typer.Option("--blind", help="Withhold the readings, to see what chance achieves.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Decide again from a run's readings, and compare.

    No bench is opened. The exit status is 1 if a step differs.
    """
    from labctl import runs
    from labctl.cli.progress import watching

    if blind:
        with watching():
            control = runs.replay_blind(folder, machine=machine)
        if as_json:
            print_json({**control._asdict(), "run": str(folder)})
        else:
            visited = number(control.objective, OBJECTIVE_DIGITS)
            own = number(control.own_objective, OBJECTIVE_DIGITS)
            say(
                f"With no readings, the best objective visited is {visited}, "
                f"and that of the machine's own answer is {own}."
            )
        return
    with watching():
        steps, difference = runs.replay(folder, machine=machine)
    if as_json:
        first = difference and difference._asdict()
        print_json({"ok": not difference, "steps": steps, "difference": first, "run": str(folder)})
    elif difference:
        say(
            f"Step {difference.step} is the first that differs: its {difference.column} was "
            f"{number(difference.recorded, 12)}, and is now {number(difference.replayed, 12)}."
        )
    else:
        say(f"All {steps:,} steps came out as recorded.")
    if difference:
        raise typer.Exit(1)
