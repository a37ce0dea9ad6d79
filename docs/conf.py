"""Sphinx settings: sphinx-build docs docs/_build"""

import ratiostats

project = "ratiostats"
release = ratiostats.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.mathjax"]
exclude_patterns = ["_build"]
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
numpydoc_show_class_members = False
myst_heading_anchors = 2
