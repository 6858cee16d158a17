"""Draw the manual's pictures into docs/images: python -m docs.pictures [NAME ...]"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from docs.pictures.catalogue import IMAGES, painters
from docs.pictures.sheets import save_small
from labctl.errors import LabctlError, suggestion


def main() -> None:
    """Draw the pictures that the command line names."""
    parser = argparse.ArgumentParser(prog="python -m docs.pictures", description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help="a picture, such as far-field or calibration/dark, or a folder; by default all",
    )
    parser.add_argument(
        "--runs",
        type=Path,
        metavar="DIR",
        help="use the protocols' runs in DIR/PROTOCOL, and make there those that are missing",
    )
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        pictures = painters(arguments.runs or Path(scratch))
        known = {*pictures, *map(_folder, pictures)}
        asked = set(arguments.names) or known
        for name in asked - known:
            parser.error(f"There is no picture {name!r}. {suggestion(name, known)}")
        for name, paint in pictures.items():
            if asked & {name, _folder(name)}:
                path = IMAGES / f"{name}.png"
                try:
                    save_small(paint(), path)
                except LabctlError as error:
                    sys.exit(f"{name}: {error}")
                print(f"{name}: {path.stat().st_size / 1000:.0f} kB", flush=True)


def _folder(name: str) -> str:
    return name.partition("/")[0]


if __name__ == "__main__":
    main()
