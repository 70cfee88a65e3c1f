"""Typeset equations as MathML during the build. Browsers draw that without a script or the network."""

from docutils import nodes
from math_core import LatexError, LatexToMathML
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

_converter = LatexToMathML(fancy_error=False)


def _write_equation(translator: HTML5Translator, node: nodes.math | nodes.math_block) -> None:
    is_block = isinstance(node, nodes.math_block)
    try:
        mathml = _converter.convert_with_local_state(node.astext(), displaystyle=is_block)
    except LatexError as error:
        logging.getLogger(__name__).warning("cannot typeset %s (%s)", node.astext(), error, location=node)
    else:
        translator.body.append(f'<div class="math">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.add_html_math_renderer("mathml", (_write_equation, None), (_write_equation, None))
