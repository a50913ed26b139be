"""Sphinx's settings. The site's source is the whole repository, so that links work in both."""

import laclust

project = "laclust"
author = "The laclust developers"
copyright = f"2026, {author}"
release = laclust.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxarg.ext"]
root_doc = "docs/index"
include_patterns = [
    "README.md",
    "docs/*.md",
    "notebooks/*.ipynb",
    "results/*.md",
    "results/table1/*.md",
    "results/studies/classes/CLASSES.md",
]

myst_heading_anchors = 3
smartquotes = False  # or the -- of a flag would become a dash
nb_execution_mode = "off"  # the notebooks are stored with their outputs, and the tests run them
autodoc_typehints = "none"  # the docstrings give the types
napoleon_use_ivar = True
strip_signature_backslash = True  # or attributes such as labels_ would lose their underscore
napoleon_use_rtype = False
default_role = "literal"  # docstrings put code in single backticks

html_theme = "furo"
html_title = f"laclust {release}"
html_static_path = ["site/site.css"]
html_css_files = ["site.css"]
html_extra_path = ["site/index.html"]
html_copy_source = False
