"""The reference of the command line, from each command's --help."""

import io
import re
from contextlib import redirect_stdout, suppress

from labctl.cli import main


def commands_page() -> str:
    """One page of Markdown, with a section for each command."""
    overview = _help()
    names = re.findall(r"^  (\w\S*)", overview.partition("Commands:")[2], re.MULTILINE)
    sections = [f"## labctl {name}\n\n{_help(name)}" for name in names]
    return "\n".join([f"# Commands\n\n{overview}", *sections])


def _help(*command: str) -> str:
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        main([*command, "--help"])
    return f"```text\n{printed.getvalue()}```\n"
