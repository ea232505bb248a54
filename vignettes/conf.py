"""Sphinx configuration: `make docs` builds the manual into build/html."""

from importlib.util import find_spec

from jupyter_client import KernelManager

import orthants

# Or the kernel of every notebook warns that its traffic is in the clear.
if hasattr(KernelManager, "transport_encryption"):
    KernelManager.transport_encryption.default_value = "auto"

project = "orthants"
release = orthants.__version__
copyright = "the orthants developers"
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_raise_on_error = True
nb_execution_timeout = 180
if not all(map(find_spec, ("jax", "numpyro", "torch"))):
    nb_execution_excludepatterns = ["autodiff.md"]
numpydoc_show_class_members = False
autodoc_typehints = "none"
default_role = "code"
html_theme = "furo"
html_title = "orthants"
