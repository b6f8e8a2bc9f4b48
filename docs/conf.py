"""The manual as a site: `python -m sphinx -W docs <folder>`, with the `docs` extra."""

import logging
import re

import subclust

logging.getLogger("subclust").setLevel(logging.WARNING)  # the theme turns all logging on

project = "subclust"
release = subclust.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["examples", "gallery"]
sphinx_gallery_conf = {
    "examples_dirs": "gallery",
    "gallery_dirs": "built_gallery",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
}
html_theme = "furo"
myst_heading_anchors = 3
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True


def as_plain_text(app, what, name, item, options, lines):
    """Bars and a fitted attribute's last underscore are not markup. Examples stay as they are."""
    is_example = False
    for number, line in enumerate(lines):
        is_example = line.lstrip().startswith(">>>") or (is_example and bool(line.strip()))
        if is_example:
            continue
        pieces = line.split("`")
        pieces[::2] = (re.sub(r"\||(?<=\w)_\b", r"\\\g<0>", each) for each in pieces[::2])
        lines[number] = "`".join(pieces)


def is_generated(app, what, name, item, skip, options):
    """scikit-learn's routing methods link into its own manual, and a tuple's fields say nothing."""
    is_field = (getattr(item, "__doc__", None) or "").startswith("Alias for field")
    return True if is_field or re.fullmatch(r"set_\w+_request", name) else None


def setup(app):
    app.connect("autodoc-process-docstring", as_plain_text, priority=600)  # after napoleon
    app.connect("autodoc-skip-member", is_generated, priority=400)
