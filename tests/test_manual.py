"""The manual's commands and examples work, page by page, from an empty folder."""

import ast
import json
import re
import shlex

import matplotlib
import pytest

from support.commands import exit_status
from support.requirements import ROOT, lacking

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- (.*) -->\n)?```(\w*)\n((?s:.*?))^```", re.MULTILINE)
MISSING_EXTRA = "python -m pip install"


def runnable(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [
        (remark, language, text)
        for remark, language, text in blocks
        if remark.startswith("file:")
        or (language in ("console", "python") and "not run" not in remark)
    ]


def run_commands(text, capsys):
    for line in text.replace("\\\n", "").splitlines():
        if line.startswith("$ "):
            program, *words = shlex.split(line[2:], comments=True)
            assert program == "labctl", f"only labctl's commands can be run: {line}"
            status, told = exit_status(*words), capsys.readouterr().err
            if MISSING_EXTRA in told:
                lacking(f"an extra for `{line}`")
            assert status == 0, f"{line}\n{told}"


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if runnable(page)], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path, capsys, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    names = {"__name__": "example"}
    for remark, language, text in runnable(page):
        if remark.startswith("file:"):
            (path := tmp_path / remark.removeprefix("file:").strip()).parent.mkdir(exist_ok=True)
            path.write_text(text, encoding="utf-8")
        elif language == "console":
            run_commands(text, capsys)
        else:
            exec(compile(text, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_symptoms_are_quoted_from_real_messages():
    texts = [
        node.value
        for folder in ("labctl", "calibration", "drivers", "experiments")
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    page = (ROOT / "docs" / "troubleshooting.md").read_text(encoding="utf-8")
    symptoms = "".join(re.findall(r"^\|([^|]*)", page, re.MULTILINE))
    quotes = re.findall('"(.*?)"', symptoms)
    assert quotes
    assert [quote for quote in quotes if not any(quote in text for text in texts)] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["own-annealer", "phase-diagram"])
def test_the_notebooks_run(name):
    notebook = json.loads((ROOT / "examples" / f"{name}.ipynb").read_text(encoding="utf-8"))
    matplotlib.use("agg")
    names = {"__name__": "example"}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec(compile("".join(cell["source"]), name, "exec"), names)
    assert names["plt"].gcf().axes
    names["plt"].close("all")
