"""The manual as a site: ./firedrake-install.sh sphinx-build -W docs site"""

import sys
from pathlib import Path

import fdsolid

sys.path.insert(0, str(Path(__file__).with_name("_sphinx")))

project = "fdsolid"
release = fdsolid.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "mathml", "api_reference"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3  # The same anchors as on GitHub.
smartquotes = False  # Quotation marks stay as they must be typed.

default_role = "literal"  # `name` in a docstring is code, as in Markdown.
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"fdsolid {release}"
html_math_renderer = "mathml"
html_static_path = ["_sphinx/style.css"]
html_css_files = ["style.css"]
html_copy_source = False
html_show_copyright = False
