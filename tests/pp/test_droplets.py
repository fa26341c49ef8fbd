"""An unfiltered matrix loses its empty droplets, and no matrix loses a cell."""

import anndata as ad
import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.metrics import adjusted_rand_score

import genefpsc as gf

BASE = np.random.default_rng(0).lognormal(0, 1, 200)
PROFILES = BASE * np.where(np.arange(3)[:, None] == np.arange(200) // 20, 8, 1)
PROFILES = np.vstack([PROFILES, PROFILES.mean(axis=0)])
SOUP = 3
CELLS = [(kind, 40, 2000, 0.3) for kind in range(3)]


def barcodes(*humps):
    """Each hump is a profile, a number of barcodes, their median total and its spread."""
    rng, rows, kinds = np.random.default_rng(1), [], []
    for kind, n, total, spread in humps:
        totals = rng.poisson(rng.lognormal(np.log(total), spread, n))
        rows.append(sp.csr_matrix(rng.multinomial(totals, PROFILES[kind] / PROFILES[kind].sum())))
        kinds += [kind] * n
    order = rng.permutation(len(kinds))
    return ad.AnnData(sp.vstack(rows, "csr")[order].astype(np.float32), obs={"kind": np.array(kinds)[order]})


@pytest.mark.parametrize(
    "humps",
    [
        [*CELLS, (SOUP, 2000, 1, 1.2)],
        [*CELLS, (SOUP, 2000, 40, 0.4)],
        [*CELLS, (SOUP, 3000, 0.5, 0.5), (SOUP, 1500, 60, 0.4)],
        [(0, 120, 20_000, 0.3), (SOUP, 80, 1, 0.5)],
        [*CELLS, (0, 150, 120, 0.25), (SOUP, 2000, 2, 0.7)],
        [(1, 900, 8000, 0.3), (SOUP, 12_000, 1, 0.5), (SOUP, 11_000, 250, 0.3)],
    ],
    ids=["tiny", "ambient", "both", "a minority", "beside shallow cells", "rich ambient"],
)
def test_empty_droplets_are_marked(humps):
    adata = barcodes(*humps)
    gf.pp.prepare(adata)
    is_cell, empty = (adata.obs["kind"] != SOUP).to_numpy(), adata.obs["genefpsc_empty"].to_numpy()
    assert not empty[is_cell].any()
    assert empty[~is_cell].mean() > 0.998
    totals = np.asarray(adata.layers["counts"].sum(axis=1)).ravel()
    record = adata.uns["genefpsc_prepare"]
    assert record["recipe"]["target_sum"] == pytest.approx(np.median(totals[is_cell]), rel=0.05)
    assert "empty droplets" in record["summary"]


@pytest.mark.parametrize(
    "humps",
    [
        [(0, 900, 60, 0.3), (1, 100, 5000, 0.3)],
        [(0, 900, 300, 0.3), (0, 100, 20_000, 0.3)],
        [(0, 500, 60, 1.3), (1, 500, 60, 1.3)],
        [(0, 500, 8, 0.5), (1, 500, 15, 0.5)],
        [*CELLS, (2, 50, 30, 0.3)],
    ],
    ids=["mostly a shallow type", "a shallow run", "wide depths", "a small panel", "a few shallow"],
)
def test_filtered_data_loses_no_cell(humps):
    adata = barcodes(*humps)
    gf.pp.prepare(adata)
    assert "genefpsc_empty" not in adata.obs


def test_cells_are_seen_among_blank_barcodes():
    blank = sp.csr_matrix((10_000, 200), dtype=np.float32)
    adata = ad.AnnData(sp.vstack([blank[:700], barcodes(*CELLS).X, blank], "csr"))
    gf.pp.prepare(adata)
    assert (~adata.obs["genefpsc_empty"]).sum() == 120


@pytest.fixture(scope="module")
def raw():
    return barcodes(*CELLS, (SOUP, 1500, 2, 1))


def clustered(adata, **options):
    gf.pp.prepare(adata)
    gf.tl.fpsc(adata, n_subspaces=200, **options)
    return adata


def test_the_result_is_that_of_the_filtered_matrix(raw, tmp_path):
    is_cell = (raw.obs["kind"] != SOUP).to_numpy()
    whole, filtered = clustered(raw.copy()), clustered(raw[is_cell].copy())
    labels = list(whole.obs["fpsc"])
    assert adjusted_rand_score(raw.obs["kind"], labels) == 1
    assert set(whole.obs["fpsc"][~is_cell]) == {"unassigned"}
    assert not whole.obsm["fpsc"][~is_cell].any()
    np.testing.assert_array_equal(whole.obsm["X_fpsc"][is_cell], filtered.obsm["X_fpsc"])
    assert any("Empty droplets" in note for note in whole.uns["fpsc"]["notes"])

    gf.write(raw, tmp_path / "raw.h5ad")
    assert list(clustered(gf.read(tmp_path / "raw.h5ad", backed=True)).obs["fpsc"]) == labels
    for reference in (whole, filtered):
        assert list(gf.tl.predict(raw, reference, copy=True).obs["fpsc"]) == labels
    assert list(gf.tl.predict(raw[:50].copy(), whole, copy=True).obs["fpsc"]) == labels[:50]


def test_a_restricted_search_skips_them_too(raw):
    adata = raw.copy()
    adata.obs["run"] = "a"
    labels = clustered(adata, restrict_to=("run", ["a"])).obs["fpsc_R"]
    assert set(labels[adata.obs["genefpsc_empty"]]) == {"a"}
    assert adjusted_rand_score(raw.obs["kind"], labels) == 1


def test_the_other_tools_leave_them_out(raw):
    whole, filtered = clustered(raw.copy()), clustered(raw[raw.obs["kind"] != SOUP].copy())
    for adata in (whole, filtered):
        gf.tl.stability(adata, n_resamples=1)
        gf.tl.sweep(adata, k=3, min_support=0.1, n_subspaces=100, labels="kind")
        gf.tl.associate(adata, "kind")
    for table in ("stability", "associations"):
        assert whole.uns["fpsc"][table].equals(filtered.uns["fpsc"][table])
    assert whole.uns["fpsc_sweep"].equals(filtered.uns["fpsc_sweep"])
    new, cells = raw.copy(), raw[raw.obs["kind"] != SOUP].copy()
    for adata in (new, cells):
        gf.tl.replicate(adata, whole)
    assert gf.get.replication(new).equals(gf.get.replication(cells))


def test_empty_droplets_are_no_part_of_tests_or_of_the_report(tmp_path):
    raw = barcodes(*CELLS, (SOUP, 2000, 1, 1.2))
    adata = gf.pp.prepare(raw, copy=True)
    gf.tl.fpsc(adata)
    gf.tl.associate(adata)
    tests = gf.get.associations(adata)
    assert set(tests["n_in"] + tests["n_out"]) == {120}
    assert "genefpsc_empty" not in set(tests["trait"])
    gf.report.write(adata, tmp_path / "a.html")
    assert "after leaving out 2,000 empty droplets" in (tmp_path / "a.html").read_text(encoding="utf-8")
    gf.tl.replicate(raw, adata)
    assert gf.get.replication(raw)["replicated"].iloc[:3].all()
    gf.tl.sweep(adata, k=2, min_support=0.1)
    assert gf.get.sweep(adata)["min_cluster_size"].item() == 12
