"""Ten typical twins of each bench, before and after: python -m benchmarks.calibration"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from typing import Any

from benchmarks._common import FOURIER_BENCHES, print_header, print_row

_SEEDS = range(1, 11)


def _measure(bench: str, seed: int) -> dict[str, float]:
    """With the commands that a user would give, and nothing calibrated beforehand."""

    def labctl(*words: str) -> Any:
        twin = "--bench", bench, "--twin-seed", str(seed), "--json"
        command = [sys.executable, "-m", "labctl", *words, *twin]
        done = subprocess.run(
            command, capture_output=True, env=os.environ | {"LABCTL_CACHE": cache}
        )
        return json.loads(done.stdout)

    with tempfile.TemporaryDirectory() as cache:
        before, start_s = labctl("check", "--uncalibrated"), time.perf_counter()
        calibration = labctl("calibrate")
        computing_s, after = time.perf_counter() - start_s, labctl("check")
    return {
        "Energy error before, parallel SPIM (%)": 100 * before["energy_error"],
        "Energy error after, parallel SPIM (%)": 100 * after["energy_error"],
        "Energy error after, reference image (%)": 100 * after["reference_energy_error"],
        "Bench time of `labctl calibrate` (min)": calibration["bench_s"] / 60,
        "Time that it takes on the twin (s)": computing_s,
    }


def _spread(values: list[float]) -> str:
    return f"{statistics.median(values):.3g} ({min(values):.3g} to {max(values):.3g})"


def main() -> None:
    benches = [[_measure(bench, seed) for seed in _SEEDS] for bench in FOURIER_BENCHES]
    print_header("Median (range)", *(f"`{bench}`" for bench in FOURIER_BENCHES))
    for name in benches[0][0]:
        print_row(name, *(_spread([twin[name] for twin in twins]) for twins in benches))


if __name__ == "__main__":
    main()
