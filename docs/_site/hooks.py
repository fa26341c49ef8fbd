"""MkDocs hooks: pages that live elsewhere in the repository join the site, and links follow them."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from nbconvert import MarkdownExporter

ROOT = Path(__file__).resolve().parents[2]

# From each file's path in the repository to its path in the site.
GUESTS = {
    "CHANGELOG.md": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
    "datasets/README.md": "datasets.md",
    **{f"tutorials/{path.name}": f"tutorials/{path.stem}.md" for path in ROOT.glob("tutorials/*.ipynb")},
}
_ORIGINS = {in_site: in_repository for in_repository, in_site in GUESTS.items()}


def _rendered(source: Path, target: str) -> Iterator[tuple[str, str | bytes]]:
    if source.suffix == ".md":
        yield target, source.read_text(encoding="utf-8")
        return
    text, resources = MarkdownExporter().from_filename(str(source), {"unique_key": source.stem})
    yield target, text.replace('<table border="1" class="dataframe">', "<table>")
    for name, picture in resources["outputs"].items():
        yield f"tutorials/{name}", picture


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for source, target in GUESTS.items():
        for name, content in _rendered(ROOT / source, target):
            files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Links are written to work in the repository."""
    in_site = page.file.src_uri
    folder = posixpath.dirname(_ORIGINS.get(in_site, f"docs/{in_site}"))

    def follow(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(folder, link[0]))
        target = GUESTS.get(target, target.removeprefix("docs/"))
        return posixpath.relpath(target, posixpath.dirname(in_site) or ".")

    return re.sub(r"(?<=\]\()[\w./-]+\.(?:md|ipynb)(?=[)#])", follow, markdown)
