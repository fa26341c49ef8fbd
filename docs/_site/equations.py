"""MkDocs hooks: equations in GitHub's notation become MathML, which browsers draw with no script or CDN."""

from __future__ import annotations

import html
import re
from typing import Any

from latex2mathml.converter import convert

_BLOCK = re.compile(r"^```math\n(.+?)\n```$", re.MULTILINE | re.DOTALL)
_INLINE = re.compile(r"\$<code>(.+?)</code>\$")  # $`x`$, once Markdown has passed over it


def on_page_markdown(markdown: str, **_: Any) -> str:
    def block(found: re.Match[str]) -> str:
        return f'<div style="overflow-x: auto; padding: 0.3em 0">{convert(found[1], display="block")}</div>'

    return _BLOCK.sub(block, markdown)


def on_page_content(content: str, **_: Any) -> str:
    return _INLINE.sub(lambda found: convert(html.unescape(found[1])), content)
