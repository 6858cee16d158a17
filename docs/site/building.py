"""Gathering the README, the manual and the reference into one folder, and giving that to Sphinx.

The pages are plain Markdown. What only Sphinx understands is added here, to copies of them.
"""

import re
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from sphinx.cmd.build import build_main

_LINK = re.compile(r"\]\(([^)#]+)")


def build(project: Path, reference: Mapping[str, Mapping[str, str]], site: Path) -> bool:
    """Write the site afresh, and say whether it is free of faults.

    `reference` has further groups for the navigation: each page's file name, and its text.
    """
    shutil.rmtree(site, ignore_errors=True)
    with TemporaryDirectory() as scratch:
        source = Path(scratch, "source").resolve()
        _copy_manual(project.resolve(), source)
        readme = (project / "README.md").read_text("utf-8")
        groups = {**_groups(readme), **reference}
        _write(source / "index.md", readme + "".join(map(_toctree, groups, groups.values())))
        for pages in reference.values():
            for name, text in pages.items():
                _write(source / name, text)
        options = ["--quiet", "--fail-on-warning", "--conf-dir", Path(__file__).parent]
        options += ["--doctree-dir", Path(scratch, "doctrees")]
        return build_main([*map(str, options), str(source), str(site)]) == 0


def _copy_manual(project: Path, source: Path) -> None:
    """Copy every page, and the files that they link to. Sphinx reports those that are missing."""
    readme = project / "README.md"
    for page in (readme, *project.glob("docs/**/*.md")):
        text = page.read_text("utf-8")
        if page != readme:
            text = text.replace("../README.md", "../index.md")
            _write(source / page.relative_to(project), text)
        for target in _LINK.findall(text):
            file = (page.parent / target).resolve()
            if file.suffix != ".md" and file.is_relative_to(project) and file.is_file():
                (copy := source / file.relative_to(project)).parent.mkdir(
                    parents=True, exist_ok=True
                )
                shutil.copyfile(file, copy)


def _groups(readme: str) -> dict[str, list[str]]:
    """The README's table of pages: each row's first cell, and the pages that it links to."""
    section = readme.partition("\n## Manual\n")[2].partition("\n## ")[0]
    rows = re.findall(r"^\|(.*?)\|(.*)", section, re.MULTILINE)
    groups = {
        caption.strip(): [target for target in _LINK.findall(links) if target.endswith(".md")]
        for caption, links in rows
    }
    return {caption: pages for caption, pages in groups.items() if pages}


def _toctree(caption: str, pages: Iterable[str]) -> str:
    entries = "\n".join(dict.fromkeys(pages))
    return f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")
