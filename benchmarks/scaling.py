"""Start-up, and the cost of larger runs on the typical twin: python -m benchmarks.scaling"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks._common import print_header, print_row

# (spins, units, steps): the usual run, then ten times each.
_SIZES = ((100, 3, 3000), (1000, 3, 3000), (100, 30, 3000), (100, 3, 30_000))


def _command(*words: object) -> tuple[float, float, str]:
    """Wall time, peak memory in MB and output of one command, in a process of its own."""
    command, start_s, peak = (
        [sys.executable, "-m", "labctl", *map(str, words)],
        time.perf_counter(),
        0,
    )
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.005)
        elapsed_s = time.perf_counter() - start_s
        if process.returncode:
            raise SystemExit(f"{' '.join(command)} failed.")
        output.seek(0)
        return elapsed_s, peak / 1e6, output.read()


def _run(spins: int, units: int, steps: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as scratch:
        sizes = "--set", f"problem.spins={spins}", "--set", f"machine.units={units}"
        elapsed_s, peak_mb, output = _command(
            "run", *sizes, "--steps", steps, "--json", "--out", Path(scratch, "run")
        )
    if json.loads(output)["steps"] != steps:
        raise SystemExit("A run ended early.")
    return elapsed_s, peak_mb


def main() -> None:
    print(f"`labctl --help` takes {min(_command('--help')[0] for _ in range(5)):.2f} s.\n")
    _run(100, 3, 300)  # calibrates the twin and compiles its kernels, if need be
    print_header("Spins", "Units", "Steps", "Whole command", "Peak memory")
    for spins, units, steps in _SIZES:
        elapsed_s, peak_mb = _run(spins, units, steps)
        print_row(f"{spins:,}", units, f"{steps:,}", f"{elapsed_s:.1f} s", f"{peak_mb:.0f} MB")


if __name__ == "__main__":
    main()
