"""Sphinx's settings. `make docs` builds the site, and needs no network to do so."""

import sys
from pathlib import Path

import osbx

sys.path.insert(0, str(Path(__file__).parent))

project = "osbx"
author = "The osbx developers"
release = osbx.__version__

extensions = ["myst_parser", "sphinx.ext.autosummary", "numpydoc", "pages", "reference"]
exclude_patterns = ["sphinx"]
myst_heading_anchors = 4
smartquotes = False  # quoted option values must stay as they are typed
default_role = "py:obj"

autosummary_generate = False  # `reference` writes the pages
autodoc_member_order = "groupwise"
autodoc_typehints = "none"  # the docstrings give types and shapes
numpydoc_class_members_toctree = False
numpydoc_show_class_members = False
python_maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"osbx {release}"
html_static_path = ["static"]
html_css_files = ["osbx.css"]
html_copy_source = False
html_show_copyright = False
