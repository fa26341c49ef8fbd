"""The page as a file: what it holds, for every kind of result and storage."""

import re
import subprocess
import sys

import anndata as ad
import numpy as np
import pytest

import genefpsc as gf


def test_the_page_has_every_part_in_order_and_changes_nothing(clustered, page_of):
    page = page_of(clustered)
    parts = ["findings", "groups", "map", "tree", "details", "overview", "samples", "methods"]
    assert re.findall('<section id="(.*?)"', page) == parts
    assert all(target.startswith(("data:", "#")) for target in re.findall('(?:src|href)="(.*?)"', page))
    assert page.count('class="histogram"') == len(gf.get.biclusters(clustered))
    assert all(words in page.text("methods") for words in ("random_state", gf.__version__))
    assert "associations" not in clustered.uns["fpsc"]
    assert page == page_of(clustered)


def test_every_column_says_what_it_means(clustered, page_of):
    headings = re.findall("<thead>(.*?)</thead>", page_of(clustered))
    assert len(headings) > 5
    assert all(row.count("<th ") == len(re.findall("<small>[^<]+</small>", row)) for row in headings)


def test_the_report_imports_no_plotting_library():
    code = "import sys, genefpsc.report; print({'matplotlib', 'scanpy', 'sklearn'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_without_a_matrix_only_the_heatmaps_are_left_out(clustered, page_of):
    adata = clustered.copy()
    adata.X = None
    page = page_of(adata)
    assert "without its expression values" in page.text("details")
    assert "<img" not in page
    assert page.count('class="histogram"') == len(gf.get.biclusters(adata))
    assert "grades of membership" in page.text("map")
    assert page.text("findings") == page_of(clustered).text("findings")


@pytest.mark.filterwarnings("ignore:Did not read zarr as consolidated")
@pytest.mark.parametrize("reading", ["backed", "lazy"])
def test_a_matrix_on_disk_gives_the_same_page(clustered, page_of, tmp_path, reading):
    # Early versions of anndata 0.12 cannot read an .h5ad's empty arrays lazily.
    gf.write(clustered, path := tmp_path / ("result.h5ad" if reading == "backed" else "result.zarr"))
    stored = ad.read_h5ad(path, backed="r") if reading == "backed" else ad.experimental.read_lazy(path)
    page, expected = page_of(stored), page_of(clustered)
    stored.file.close()
    assert all(page.part(name) == expected.part(name) for name in ("findings", "details", "overview"))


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
    assert "the right way round" in page
    assert re.findall('<section id="(.*?)"', page) == ["findings", "map", "methods"]


@pytest.mark.parametrize("n_new", [1, 20])
def test_a_prediction_from_a_file_says_so_and_can_be_cut_short(make_planted, page_of, tmp_path, n_new):
    reference, new = make_planted(n_genes=45), make_planted(20, 45, seed=1)[:n_new].copy()
    gf.tl.fpsc(reference, method="paper", k=3, min_support=0.15)
    gf.tl.predict(new, reference)
    gf.write(new, tmp_path / "new.h5ad")
    page = page_of(ad.read_h5ad(tmp_path / "new.h5ad"), max_biclusters=1)
    assert "found in the reference" in page.text("findings")
    assert "assigned to biclusters found in reference data" in page
    assert page.count('class="bicluster"') == 1


def test_a_split_cluster_and_a_sweep_are_reported(clustered, page_of):
    adata = clustered.copy()
    adata.obs["coarse"] = np.where(adata.obs["truth"] == "0", "kept", "split")
    gf.tl.fpsc(adata, restrict_to=("coarse", ["split"]), key_added="finer")
    gf.tl.sweep(adata, method="paper", k=3, min_support=[0.1, 0.2], n_subspaces=20, key="finer")
    page = page_of(adata, key="finer")
    assert "Within split of 'coarse'" in page.text("findings")
    assert "key='finer'" in page.text("findings")
    assert page.part("sweep").count(">best<") == 1
