"""`labctl monitor`"""

from typing import Annotated

from typer import Option

from labctl.cli import options
from labctl.cli.output import tell


def monitor(
    bench: options.Bench = None,
    dry_run: options.DryRun = False,
    twin: options.Twin = None,
    twin_seed: options.TwinSeed = None,
    calibration: options.CalibrationFile = None,
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="The page's port; 0 takes any free one.")
    ] = 0,
) -> None:
    """Align the bench by eye, on a local page. To watch a run, give it --live."""
    from labctl.bench.plan import plan_bench, twin_changes
    from labctl.views.live.alignment import align

    changes = twin_changes(twin, twin_seed)
    plan = plan_bench(bench, simulate=dry_run, twin=changes, calibration=calibration)
    tell(f"Using {plan.describe()}.")
    align(plan, tell, port)
    tell("The bench is closed.")
