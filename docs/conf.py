"""Sphinx's settings for `make docs`.

The site is built from the repository's top folder, so that a link works in the same way here and in a browser of the
source. The README is the first page, and its lists under "The manual" are the table of contents.
"""

import re
import sys

from markdown_it import MarkdownIt

import frictionfield

del sys.argv[1:]  # PETSc would take Sphinx's options for its own.
# The package loads its public names on first use, and autodoc sees only those that are loaded.
vars(frictionfield).update({name: getattr(frictionfield, name) for name in frictionfield.__all__})

project, release = "frictionfield", frictionfield.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
root_doc = "README"
include_patterns = ["README.md", "docs/**", "demos/README.md", "paper_figures/README.md"]
exclude_patterns = [".*", "build", "output"]
html_theme = "furo"
html_show_copyright = False
smartquotes = False
highlight_language = "none"
myst_heading_anchors = 4
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autodoc_inherit_docstrings = False
toc_object_entries_show_parents = "hide"


def add_contents(app, name, source):
    if name == root_doc:
        for part in source[0].partition("\n## The manual\n")[2].split("\n### ")[1:]:
            pages = "\n".join(re.findall(r"^\| \[.*?\]\((\S+)\.md\)", part, flags=re.MULTILINE))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {part.splitlines()[0]}\n\n{pages}\n```\n"


def read_as_markdown(app, what, name, thing, options, lines):
    """The docstrings are written in Markdown, as the manual is, and autodoc expects reStructuredText."""
    if any(lines):
        html = MarkdownIt("js-default").render("\n".join(lines))
        lines[:] = [".. raw:: html", "", *(f"   {line}" for line in html.splitlines()), ""]


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("autodoc-process-docstring", read_as_markdown)
