"""What some tests need, and a fresh machine may lack."""

import importlib
import importlib.util
import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def lacking(what):
    """Skip, except in CI, which installs everything."""
    if os.environ.get("LABCTL_NO_SKIPS"):
        pytest.fail(f"{what} is not installed", pytrace=False)
    pytest.skip(f"needs {what}", allow_module_level=True)


def need_module(name):
    try:
        return importlib.import_module(name)
    except ImportError:
        return lacking(f"the Python package {name}")


def need_installed(name):
    """For a package that only the driver under test should import."""
    return importlib.util.find_spec(name) or lacking(f"the Python package {name}")


def need_program(name):
    return shutil.which(name) or lacking(f"the program {name}")


def public_data(relative=""):
    """A public benchmark file. They are not part of the project, so their absence is a skip."""
    folder = os.environ.get("LABCTL_DATA")
    if not folder or not (path := Path(folder, relative)).exists():
        pytest.skip("needs the public benchmark files; set LABCTL_DATA", allow_module_level=True)
    return path
