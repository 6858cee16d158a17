"""Build the manual's site into build/site: python -m docs.site"""

import sys
import tomllib
from pathlib import Path

from docs.site.api import api_pages
from docs.site.building import build
from docs.site.commands import commands_page

ROOT = Path(__file__).parents[2]
SITE = ROOT / "build" / "site"


def main() -> None:
    """Build the site, with a reference of every package in the wheel."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    reference = {
        "Command line": {"commands.md": commands_page()},
        "Python API": api_pages([ROOT / package for package in packages]),
    }
    if not build(ROOT, reference, SITE):
        sys.exit("The site has faults: see the warnings above.")
    print(f"Open {SITE / 'index.html'}")


if __name__ == "__main__":
    main()
