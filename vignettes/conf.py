"""Sphinx configuration: `make docs` builds the manual into build/html."""

import orthants

project = "orthants"
release = orthants.__version__
copyright = "the orthants developers"
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_raise_on_error = True
nb_execution_timeout = 180
numpydoc_show_class_members = False
autodoc_typehints = "none"
html_theme = "furo"
html_title = "orthants"
