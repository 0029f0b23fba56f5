"""Sphinx's settings for `make docs`."""

project = html_title = "tga"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = html_show_sourcelink = False
html_static_path, html_css_files = ["static"], ["examples.css"]
highlight_language = "none"

myst_heading_anchors = 3
default_role = "code"  # Docstrings quote code as Markdown does.
smartquotes = False  # "all" is a value to type.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
toc_object_entries_show_parents = "hide"
