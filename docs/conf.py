"""Sphinx's settings for the manual. `docs/build` runs it, on the files where they lie."""

import re

from docutils import nodes
from docutils.utils.math import MathError, latex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

import bayesreserve

FUNCTION = re.compile(r"<mi>([a-z]{2,})</mi>")

project = "bayesreserve"
release = bayesreserve.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
include_patterns = ["index.md", "CONTRIBUTING.md", "docs/**", "models/*.md", "notebooks/*.ipynb"]

# The notebooks hold their outputs, and notebooks/run.py tests that they still run.
nb_execution_mode = "off"
myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 3
highlight_language = "none"

default_role = "literal"
add_module_names = False
python_use_unqualified_type_names = True
autodoc_default_options = {"members": True}
autodoc_typehints = "none"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
html_math_renderer = "mathml"


def write_maths(page: HTML5Translator, node: nodes.Element) -> None:
    """As MathML, which browsers draw themselves, so the site needs no script from elsewhere."""
    block = isinstance(node, nodes.math_block)
    try:
        drawn = latex2mathml.tex2mathml(node.astext(), as_block=block)
    except MathError as error:
        logging.getLogger(__name__).warning("%s in %s", error, node.astext(), location=node)
    else:
        drawn = FUNCTION.sub(r'<mi class="function">\1</mi>', drawn)
        page.body.append(f'<div class="formula">{drawn}</div>' if block else drawn)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_maths, None), (write_maths, None))
