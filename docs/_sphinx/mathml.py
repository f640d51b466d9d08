"""Turns TeX into MathML as the site is built, so that a browser needs no script to show it."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging


def typeset(writer: Any, node: nodes.Element) -> None:
    displayed = isinstance(node, nodes.math_block)
    mathml = convert(node.astext(), display="block" if displayed else "inline")
    mathml = mathml.replace("<mi>:</mi>", "<mo>:</mo>")  # A double contraction is an operator.
    for command in re.findall(r"\\\w+", mathml):
        logging.getLogger(__name__).warning(f"unknown TeX command {command}", location=node)
    writer.body.append(f'<div class="equation">{mathml}</div>' if displayed else mathml)
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (typeset, None), (typeset, None))
