"""Sphinx's settings. Nothing here, or in the built pages, needs a network."""

from docutils import nodes
from pygments.lexers.special import TextLexer
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.osutil import relative_uri

import labctl

project = "labctl"
release = labctl.__version__
extensions = ["myst_parser"]

myst_heading_anchors = 6
myst_ref_domains = ["std"]  # so that a broken link cannot pass for a Python name
smartquotes = False  # it would turn --flag into a dash

add_module_names = False
maximum_signature_line_length = 90
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"labctl {release}"
html_static_path = ["static"]
html_css_files = ["wide.css"]
html_copy_source = False
html_show_copyright = False


def setup(app: Sphinx) -> None:
    """Make the pages behave as they do in the repository."""
    app.add_lexer("csv", TextLexer)
    app.connect("doctree-resolved", _open_pictures)


def _open_pictures(app: Sphinx, tree: nodes.document, page: str) -> None:
    """A link to a picture shows it. Sphinx would have the browser download it."""
    for link in list(tree.findall(addnodes.download_reference)):
        if link.get("filename", "").endswith(".png"):
            address = relative_uri(
                app.builder.get_target_uri(page), f"_downloads/{link['filename']}"
            )
            link.replace_self(nodes.reference("", "", *link.children, refuri=address))
