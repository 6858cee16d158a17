"""The site is built from the README and the source, and any fault in the manual fails it."""

import re
import textwrap

import pytest
from PIL import Image

from support.requirements import need_module

for name in ("sphinx", "myst_parser", "furo", "griffe"):
    need_module(name)

from docs.site.api import api_pages  # noqa: E402
from docs.site.building import build  # noqa: E402
from docs.site.commands import commands_page  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore:'myst_parser.* is deprecated")

MANUAL = {
    "README.md": """
        # A project

        ## Manual

        | To | Read |
        |---|---|
        | Start | [One](docs/one.md), [Two](docs/two.md#a-part) |
    """,
    "docs/one.md": "# One\n\n![A spot](images/spot.png) [Large](images/spot.png)\n",
    "docs/two.md": "# Two\n\n## A part\n\n[Above](#a-part), [home](../README.md#manual)\n",
}
SOURCE = {
    "kit/__init__.py": "from kit.parts import Lamp\n__all__ = ['Lamp']",
    "kit/parts/__init__.py": "from kit.parts.lamp import Lamp\n__all__ = ['Lamp']",
    "kit/parts/lamp.py": '''
        class _Base:
            def off(self):
                """Inherited from a base with no entry."""

        class Lamp(_Base):
            """Gives |E|^2."""

            def dim(self, level: ArrayLike = 0.5) -> None:
                """Dim it.

                Raises:
                    InputError: Too bright.
                """

            def _hook(self): ...
            def _secret(self): ...

        class Unlisted: ...
    ''',
    "kit_drivers/__init__.py": """
        from kit.parts.lamp import Lamp

        class Ours(Lamp):
            def _hook(self): ...
    """,
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(textwrap.dedent(text), "utf-8")


@pytest.fixture
def project(tmp_path):
    write(tmp_path, MANUAL)
    (tmp_path / "docs/images").mkdir()
    Image.new("L", (4, 4)).save(tmp_path / "docs/images/spot.png")
    return tmp_path


def test_a_sound_manual_becomes_a_site(project):
    write(project, SOURCE)
    reference = {"API": api_pages([project / "kit", project / "kit_drivers"])}
    site = project / "site"
    assert build(project, reference, site)

    front, one, top, parts = (
        (site / f"{name}.html").read_text("utf-8")
        for name in ("index", "docs/one", "api/kit", "api/kit.parts")
    )
    assert re.findall(r'caption-text">(\w+)', front) == ["Start", "API"]
    assert not re.search(r'src="http|<link [^>]*href="http', front)
    assert (site / "docs" / re.search(r'external" href="([^"]*spot.png)"', one)[1]).is_file()
    assert 'href="kit.parts.html#kit.parts.Lamp"' in top
    assert re.findall(r'id="kit\.parts\.([\w.]+)"', parts) == [
        *("Lamp", "Lamp.dim", "Lamp._hook", "Lamp.off")
    ]
    for text in ("ArrayLike", "Gives |E|^2.", "Too bright."):
        assert text in parts
    assert "Lamp" in (site / "searchindex.js").read_text("utf-8")


@pytest.mark.parametrize(
    ("page", "text", "named"),
    [
        ("one", "[Gone](three.md)", "three"),
        ("one", "[Gone](two.md#no-part)", "no-part"),
        ("one", "[Gone](#no-part)", "no-part"),
        ("one", "[Gone](../examples/lost.ipynb)", "lost.ipynb"),
        ("one", "![Gone](images/lost.png)", "lost.png"),
        ("unlisted", "The README does not list this.", "unlisted"),
    ],
)
def test_a_fault_fails_the_build_and_is_named(project, capsys, page, text, named):
    write(project, {f"docs/{page}.md": f"# A page\n\n{text}\n"})
    assert not build(project, {}, project / "site")
    (warning,) = (line for line in capsys.readouterr().err.splitlines() if "WARNING" in line)
    assert named in warning.replace(str(project), "")


def test_each_command_has_its_help():
    sections = dict(re.findall(r"## labctl (\w+)\n\n```text\n(.*?)```", commands_page(), re.DOTALL))
    assert "--dry-run" in sections["run"]
    assert "--figures" in sections["report"]
