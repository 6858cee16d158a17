"""What the benchmarks share: runs whose records are thrown away, and Markdown tables."""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import labctl
from labctl.runs import Run

FOURIER_BENCHES = ("fourier", "fourier-one-panel")


def scratch_run(experiment: Any, **arguments: Any) -> Run:
    """Only the result is left: its history went with the record."""
    with tempfile.TemporaryDirectory() as folder:
        run: Run = labctl.run(experiment, out=Path(folder, "run"), **arguments)
    return run


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_header(*cells: str) -> None:
    print_row(*cells)
    print("|---" * len(cells) + "|")


def run_topics(description: str | None, *functions: Callable[[], None]) -> None:
    """Call the function that the command line names, or else all of them."""
    topics = {function.__name__: function for function in functions}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("topic", nargs="?", choices=topics)
    chosen = parser.parse_args().topic
    for name in [chosen] if chosen else topics:
        topics[name]()
        print()
