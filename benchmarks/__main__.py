"""labctl beside its peers, in one process: python -m benchmarks [--data DIR]

Each benchmark checks its outputs. The other modules here measure the manual's other figures.
"""

import argparse
import os
import platform
from pathlib import Path

from benchmarks import cuts, host_work, runner, scaling, twin


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder whose gset/ holds G-Set files")
    data = parser.parse_args().data
    print(f"Python {platform.python_version()} on {os.cpu_count()} {platform.machine()} cores.")
    for benchmark in (twin.main, runner.print_comparison, host_work.main, scaling.main):
        print(flush=True)
        benchmark()
    if data:
        print(flush=True)
        cuts.print_comparison(data)


if __name__ == "__main__":
    main()
