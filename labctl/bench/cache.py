"""Where labctl keeps files of its own."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """The folder for locks, the guardian's log and twins' calibrations.

    It is LABCTL_CACHE, or else the user's cache.
    """
    return Path(os.environ.get("LABCTL_CACHE") or platformdirs.user_cache_dir("labctl", False))
