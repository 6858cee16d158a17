"""Where a sweep's runs are made: in this process, in local ones, or on a Dask cluster.

The sweep writes each run's record, and a worker resumes it. So a run that a worker never began
and one that it died in are finished in the same way.
"""

import itertools
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from contextlib import suppress
from multiprocessing.synchronize import Event
from pathlib import Path
from typing import Any

from typing_extensions import override

from labctl._writing import write_whole
from labctl.cores import one_blas_thread
from labctl.errors import CalibrationError, DeviceError, LabctlError, as_typed
from labctl.plugins import import_extra
from labctl.runs.engine.recorded import recorded_plan
from labctl.runs.engine.resuming import resume_run
from labctl.runs.engine.watch import Progress, Scene, Watcher
from labctl.runs.own_code import OwnCode
from labctl.runs.record.database import FILE_NAME
from labctl.runs.record.result import Run

_CONNECT_LIMIT_S = 10
_MOST_PROCESSES_ON_WINDOWS = 61
_SLICE_S = 0.25  # on Windows, Ctrl-C is only noticed between waits


def finish_simulated(
    folder: Path, own: OwnCode, watcher: Watcher, calibration: Path | None = None
) -> None:
    """Take a simulated run to its end. A twin's failure is a result, and is in the record."""
    # One thread everywhere: how sums are shared out among threads changes their last digits.
    with one_blas_thread(), suppress(DeviceError, CalibrationError):
        if resume_run(folder, watcher, own, calibration=calibration).status != "finished":
            raise KeyboardInterrupt
    if (run := Run(folder)).status == "waiting":
        raise LabctlError(
            f"{run.path} could not be started. Try `labctl resume {as_typed(run.path)}`."
        )


def in_processes(folders: Iterable[Path], own: OwnCode, count: int) -> Iterator[Path]:
    """Finish the runs in `count` local processes, and yield each folder as its run ends."""
    if sys.platform == "win32":
        count = min(count, _MOST_PROCESSES_ON_WINDOWS)
    context = multiprocessing.get_context("spawn")
    stop = context.Event()
    pool = ProcessPoolExecutor(count, context, _prepare_worker, (stop,))
    try:
        for folder, _ in _as_they_end(
            folders, lambda path: pool.submit(_finish_unless_stopped, path, own), 2 * count
        ):
            yield folder
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


class _Stopper(Watcher):
    """Stops a worker's run once the sweep has been asked to stop."""

    stop_asked: Event

    @override
    def calibrating(self, routine: str, entry: object) -> None:
        if self.stop_asked.is_set():
            raise KeyboardInterrupt

    @override
    def start(self, scene: Scene) -> None:
        self._control = scene.control

    @override
    def progress(self, progress: Progress) -> None:
        if self.stop_asked.is_set():
            self._control.stop()


def _prepare_worker(stop: Event) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the sweep hears it, and stops its workers
    _Stopper.stop_asked = stop
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _finish_unless_stopped(folder: Path, own: OwnCode) -> None:
    if not _Stopper.stop_asked.is_set():
        finish_simulated(folder, own, _Stopper())


def on_cluster(folders: Iterable[Path], own: OwnCode, scheduler: str) -> Iterator[Path]:
    """As `in_processes`, with Dask. Records travel there and back, so no disk need be shared."""
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_LIMIT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise LabctlError(
            f"Cannot reach a Dask scheduler at {scheduler}: {error}. Check the address."
        ) from error
    with client:
        executor = client.get_executor(pure=False)

        def submit(folder: Path) -> "Future[Any]":
            future: Future[Any] = executor.submit(_finish_remotely, *_files_to_send(folder), own)
            return future

        threads = max(sum(client.nthreads().values()), 1)
        try:
            for folder, record in _as_they_end(folders, submit, 2 * threads):
                write_whole(folder / FILE_NAME, record)
                yield folder
        except distributed.KilledWorker as error:
            raise LabctlError(f"One run has killed several workers in turn: {error}") from error


def _files_to_send(folder: Path) -> tuple[bytes, bytes | None]:
    """A record, and its calibration if a worker could not make that for itself."""
    run = Run(folder)
    plan, calibration = recorded_plan(run), None
    if plan and (plan.fitted or run.facts["experiment"]["calibration"]):
        calibration = plan.calibration_path.read_bytes() if plan.calibration_path.exists() else None
    return (folder / FILE_NAME).read_bytes(), calibration


def _finish_remotely(record: bytes, calibration: bytes | None, own: OwnCode) -> bytes:
    with tempfile.TemporaryDirectory(prefix="labctl-") as scratch:
        file, calibration_file = Path(scratch, FILE_NAME), Path(scratch, "calibration.npz")
        file.write_bytes(record)
        if calibration:
            calibration_file.write_bytes(calibration)
        finish_simulated(file.parent, own, Watcher(), calibration_file if calibration else None)
        return file.read_bytes()


def _as_they_end(
    folders: Iterable[Path], submit: Callable[[Path], "Future[Any]"], most: int
) -> Iterator[tuple[Path, Any]]:
    waiting, going = iter(folders), dict["Future[Any]", Path]()
    while True:
        going |= {submit(folder): folder for folder in itertools.islice(waiting, most - len(going))}
        if not going:
            return
        for future in wait(going, _SLICE_S, FIRST_COMPLETED).done:
            yield going.pop(future), future.result()
