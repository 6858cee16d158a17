"""The command line, called in this process."""

import pytest

from labctl.cli import main


def exit_status(*words):
    with pytest.raises(SystemExit) as ending:
        main([str(word) for word in words])
    return ending.value.code
