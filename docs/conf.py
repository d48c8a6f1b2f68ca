"""Builds the manual into a site: `make docs`. The README is its front page and its contents."""

import re
import shutil

from tomopy_fastbp import __version__

project, release = "tomopy_fastbp", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/*.md", "docs/*.rst"]
exclude_patterns = [".*", "build", "output", "tests"]  # only to spare a search through them
myst_heading_anchors = 3
highlight_language = "text"
smartquotes = False  # quotes and dashes in docstrings are Python's

default_role = "literal"  # docstrings write `name` as Markdown does
autodoc_typehints = "none"  # they give each type in words
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = html_copy_source = False
html_show_search_summary = False  # it would need a web server


def add_contents(app, name, source):
    """Turn each of the README's tables of pages into a part of the sidebar."""
    if name != root_doc:
        return
    manual = source[0].partition("\n## Manual\n")[2]
    for caption, rows in re.findall(r"^\| (.+) \| \|\n((?:\|.*\n)+)", manual, re.MULTILINE):
        pages = [f"{title} <{page}>" for title, page in re.findall(r"\[(.+)\]\((.+)\.md\)", rows)]
        entries = "\n".join(pages).replace("<docs/api>", "<docs/api>\ndocs/docstrings")
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def add_index_page(app, error):
    if error is None and app.builder.name == "html":
        shutil.copyfile(app.outdir / "README.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index_page)
