"""Sphinx settings: sphinx-build -W docs docs/_build"""

import sys
from pathlib import Path

import ratiostats

sys.path.insert(0, str(Path(__file__).parent))

project = "ratiostats"
author = "The ratiostats developers"
copyright = f"2026, {author}"
release = ratiostats.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "code_links",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "literal"  # so that `code_links` treats docstrings as it treats Markdown
myst_heading_anchors = 3
smartquotes = False  # options such as "two-sided" must survive being copied

add_module_names = False
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"
maximum_signature_line_length = 90
autosummary_context = {
    "shapes": {
        name: getattr(ratiostats, name).shapes
        for name in ("ratio_of_normals", "ratio_of_t", "ratio_of_independent_t")
    }
}

html_theme = "pydata_sphinx_theme"
html_title = f"ratiostats {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_sourcelink = False
html_sidebars = {"index": []}
html_theme_options = {
    "navbar_align": "left",
    "navbar_persistent": ["search-button"],
    "secondary_sidebar_items": ["page-toc"],
    "show_toc_level": 2,
    "footer_start": ["copyright"],
    "footer_end": [],
}
