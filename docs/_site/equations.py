"""MkDocs hooks: equations in GitHub's notation become MathML, which browsers draw with no script or CDN."""

from __future__ import annotations

import html
import re
from typing import Any

from latex2mathml.converter import convert

_BLOCK = re.compile(r"^```math\n(.+?)\n```$", re.MULTILINE | re.DOTALL)
_INLINE = re.compile(r"\$<code>(.+?)</code>\$")  # $`x`$, once Markdown has passed over it


def _mathml(latex: str, display: str) -> str:
    # Browsers leave no space around a function's name.
    return convert(latex.replace(r"\ln", r"\,\ln\,"), display=display)


def on_page_markdown(markdown: str, **_: Any) -> str:
    return _BLOCK.sub(lambda found: f'<div class="equation">{_mathml(found[1], "block")}</div>', markdown)


def on_page_content(content: str, **_: Any) -> str:
    return _INLINE.sub(lambda found: _mathml(html.unescape(found[1]), "inline"), content)
