import html
import json
import os
import re
import shutil
import subprocess

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pytest

import genefpsc as gf
from genefpsc.report._tables import _probability

MARKUP = '"></td><script>document.title="ran"</script><img src=x onerror="document.title=1">$\\x{$'

FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --window-size=1280,900 --dump-dom"""

# Uses the page as a reader would, and leaves what it saw in the document.
READER = """<script>
const box = document.querySelector("#B0 .table"), input = box.querySelector("input");
const header = (name) => [...box.querySelectorAll("th")].find((cell) => cell.textContent === name);
const column = (name) => [...box.querySelectorAll("tbody tr")].filter((row) => row.offsetHeight)
  .map((row) => row.cells[header(name).cellIndex].textContent);
const click = (name) => (header(name).querySelector("button").click(), column(name));
const type = (text) => (input.value = text, input.dispatchEvent(new Event("input")), column("Gene"));
addEventListener("load", () => {
  const genes = column("Gene");
  const seen = {
    genes, up: click("Mean outside"), down: click("Mean outside"), byName: click("Gene"),
    filtered: type(genes[0].split(" ")[0].toUpperCase() + " SCRIPT"),
    unmatched: type("zzz"), cleared: type(""),
    title: document.title, scripts: document.scripts.length,
    brokenImages: [...document.images].filter((image) => !image.naturalWidth).length,
    requests: performance.getEntriesByType("resource").length,
    deadLinks: [...document.links].filter((link) => !document.querySelector(link.hash)).length,
    tooWide: document.documentElement.scrollWidth > innerWidth,
  };
  const last = [...document.querySelectorAll(".bicluster")].at(-1);
  seen.visible = [last.checkVisibility()];
  document.querySelector(`#all a[href="#${last.id}"]`).click();
  seen.visible.push(last.checkVisibility());
  document.body.innerHTML = "<pre id=seen></pre>";
  document.querySelector("pre").textContent = JSON.stringify(seen);
});
</script>"""


@pytest.fixture(scope="module")
def adata(make_planted):
    adata = make_planted(60, 60)
    adata.var_names = [f"{name}x {MARKUP}" for name in adata.var_names]
    adata.obs_names = [f"{name} {MARKUP}" for name in adata.obs_names]
    adata.obs[MARKUP] = adata.obs["truth"].cat.rename_categories(lambda level: f"{level}細胞{MARKUP}")
    adata.uns["genefpsc_read"] = {
        "origin": f"First read {MARKUP}.",
        "summary": "Read again.",
        "file": "counts.tsv",
    }
    gf.tl.fpsc(adata)
    table = adata.uns["fpsc"]["biclusters"]
    table.loc[table.index[1:], ["kind", "family"]] = "gradient", "B0"  # so that their sections are folded
    adata.obs["batch"] = adata.obsm["fpsc"][:, 0]
    gf.tl.enrich(adata, {MARKUP: adata.var_names[:15]})
    gf.tl.stability(adata, n_resamples=2)
    return adata


@pytest.fixture(scope="module")
def page(adata, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    gf.report.write(adata, path)
    return path.read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def seen(page, tmp_path_factory):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if browser is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
    folder = tmp_path_factory.mktemp("browser")
    (folder / "page.html").write_text(page.replace("</body>", f"{READER}</body>"), encoding="utf-8")
    command = [
        browser,
        *FLAGS.split(),
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        f"--user-data-dir={folder / 'profile'}",
        (folder / "page.html").as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True).stdout
    return json.loads(html.unescape(re.search('<pre id="seen">(.*?)</pre>', dom)[1]))


def test_the_page_has_every_part_in_order(adata, page):
    names = list(gf.get.biclusters(adata).index)
    sections = re.findall('<section id="(.*?)"', page)
    assert sections[:4] + sections[-2:] == ["findings", "done", "overview", "B0", "samples", "methods"]
    assert sorted(set(sections[3:-2]) - {"more"}) == sorted(names)
    assert "First read" in page
    assert "<h1>Biclusters in counts.tsv</h1>" in page
    for part in ("Genes", "Traits", "Gene sets"):
        assert page.count(f"<h3>{part}</h3>") >= len(names)
    for words in (
        "B0 may be only a batch effect",
        "hypergeometric",
        "Jaccard",
        "random_state",
        gf.__version__,
    ):
        assert words in page


def test_the_page_stands_alone_and_changes_nothing(adata, page):
    assert all(target.startswith(("data:", "#")) for target in re.findall('(?:src|href)="(.*?)"', page))
    assert "<img src=x" not in page
    assert page.count("<script>") == 1
    assert "associations" not in adata.uns["fpsc"]
    assert not plt.get_fignums()


def test_in_a_browser_names_stay_text_and_all_loads(adata, seen):
    assert seen["genes"] == list(gf.get.genes(adata, "B0")["gene"])
    assert (seen["title"], seen["scripts"]) == ("Biclusters in counts.tsv", 2)
    assert not any(seen[fault] for fault in ("brokenImages", "requests", "deadLinks", "tooWide"))


def test_in_a_browser_a_link_unfolds_a_near_repeat(seen):
    assert seen["visible"] == [False, True]


def test_in_a_browser_tables_sort(seen):
    assert list(map(float, seen["up"])) == sorted(map(float, seen["up"]))
    assert list(map(float, seen["down"])) == sorted(map(float, seen["up"]), reverse=True)
    assert seen["byName"] == sorted(seen["genes"], key=lambda name: int(name[1 : name.index("x")]))


def test_in_a_browser_tables_filter(seen):
    assert (seen["filtered"], seen["unmatched"], seen["cleared"]) == (seen["genes"][:1], [], seen["byName"])


def test_nothing_found_reads_well_and_a_file_is_replaced_only_by_force(tmp_path):
    adata = ad.AnnData(np.random.default_rng(0).normal(size=(40, 30)).astype(np.float32))
    gf.tl.fpsc(adata)
    (path := tmp_path / "report.html").write_text("mine")
    with pytest.raises(FileExistsError):
        gf.report.write(adata, path)
    assert path.read_text() == "mine"
    gf.report.write(adata, path, force=True)
    page = path.read_text(encoding="utf-8")
    assert "No biclusters were found" in page
    assert re.findall('<section id="(.*?)"', page) == ["findings", "done", "methods"]


def test_a_prediction_from_a_file_says_so_and_can_be_cut_short(make_planted, tmp_path):
    reference, new = make_planted(n_genes=45), make_planted(20, 45, seed=1)
    gf.tl.fpsc(reference, method="paper", k=3, min_support=0.15)
    gf.tl.predict(new, reference)
    gf.write(new, tmp_path / "new.h5ad")
    gf.report.write(ad.read_h5ad(tmp_path / "new.h5ad"), tmp_path / "report.html", max_biclusters=1)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "20 samples were assigned to biclusters found in reference data" in page
    assert page.count('class="bicluster"') == 1


@pytest.mark.parametrize(
    ("log10", "text"), [(0, "1"), (-1.3, "0.05"), (-4.001, "1e-4"), (-4.5, "3e-5"), (-900.7, "2e-901")]
)
def test_p_values_too_small_for_a_float_are_still_written(log10, text):
    assert _probability(log10).text == text
