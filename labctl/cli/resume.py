"""`labctl resume`"""

from labctl.cli import options


def resume(
    folder: options.RunFolder,
    machine: options.OwnMachine = None,
    bench: options.Bench = None,
    calibration: options.CalibrationFile = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    live: options.Live = False,
    as_json: options.Json = False,
) -> None:
    """Continue a run, sweep or protocol that was cut short.

    It goes on with the bench that it began on, so a run on hardware opens the hardware.
    """
    from labctl import runs
    from labctl.cli.progress import watching
    from labctl.cli.results import show

    with watching(live) as watcher:
        result = runs.resume(
            folder,
            machine=machine,
            bench=bench,
            calibration=calibration,
            watcher=watcher,
            workers=1 if live else workers,
            scheduler=scheduler,
        )
    show(result, as_json)
