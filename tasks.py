"""Set labctl up in .venv with the tested library versions, then run, test or document it.

python tasks.py demo [ARGUMENTS OF labctl run]
python tasks.py test [ARGUMENTS OF pytest]
python tasks.py docs
python tasks.py install [EXTRA ...]
"""

import hashlib
import os
import subprocess
import sys
import venv
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)


def call(*arguments: object, folder: Path = ROOT) -> None:
    """Run the environment's Python with these arguments, and exit if it fails."""
    process = subprocess.Popen([str(PYTHON), *map(str, arguments)], cwd=folder)
    while process.returncode is None:
        with suppress(KeyboardInterrupt):  # the child gets it too, and needs time to save its run
            process.wait()
    if process.returncode:
        sys.exit(process.returncode)


def install(*extras: str) -> None:
    """Install labctl and these extras into .venv, unless that has been done already."""
    target = f".[{','.join(extras)}]" if extras else "."
    recipe = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    done = ENVIRONMENT / f"installed-{hashlib.sha256(recipe + target.encode()).hexdigest()[:12]}"
    if done.exists():
        return
    print("Installing labctl into .venv; this takes a minute or two, once.", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    call("-m", "pip", "install", "--quiet", "--constraint", "constraints.txt", "--editable", target)
    if any(ENVIRONMENT.rglob("site-packages/opencv_python-*.dist-info")):
        # slmsuite brings a second OpenCV, which has the same files but needs a desktop's libraries.
        again = ("--force-reinstall", "--no-deps", "opencv-python-headless")
        call("-m", "pip", "install", "--quiet", "--constraint", "constraints.txt", *again)
    done.touch()


def main(task: str = "", *arguments: str) -> None:
    """Carry out the task named on the command line."""
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"labctl needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    if task == "demo":
        install()
        call("-m", "labctl", "run", *arguments, folder=Path.cwd())
    elif task == "test":
        install("test")
        call(
            "-m", "pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile", *arguments
        )
    elif task == "docs":
        install("docs")
        call("-m", "docs.site")
    elif task == "install":
        install(*arguments)
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:])
