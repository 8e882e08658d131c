"""Sphinx settings for the manual: `python -m sphinx -W docs outputs/manual`."""

import geotrawl

project = "geotrawl"
release = geotrawl.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

# Links to headings are written as a git host takes them, so that the pages read there too.
myst_heading_anchors = 3
# Blocks without a language hold equations, commands and tables.
highlight_language = "text"
# Dashes only: curly quotes would misprint minutes of arc.
smartquotes_action = "D"

# Docstrings put code between single backticks, as Markdown does.
default_role = "code"
autodoc_default_options = {"members": True}
# The docstrings give each parameter's meaning and unit, and numpy's types would bury them.
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"geotrawl {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["tables.css"]
html_css_files = ["tables.css"]
