import html
import re

import pytest

import genefpsc as gf


class Page(str):
    def part(self, name):
        """The markup of a section, by its ID."""
        return re.search(f'<section id="{name}">(.*?)</section>', self, re.DOTALL)[1]

    def text(self, name):
        """What a reader sees of it."""
        return " ".join(html.unescape(re.sub("<[^>]*>", "", self.part(name))).split())


@pytest.fixture(scope="session")
def page_of(tmp_path_factory):
    def write(adata, **options):
        path = tmp_path_factory.mktemp("report") / "report.html"
        gf.report.write(adata, path, **options)
        return Page(path.read_text(encoding="utf-8"))

    return write
