import anndata as ad
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.spatial.distance import cdist

import genefpsc as gf
from genefpsc.tl import _stability


def noise():
    return ad.AnnData(np.random.default_rng(0).normal(size=(60, 40)).astype(np.float32))


def test_planted_groups_are_stable_and_a_new_run_drops_the_figures(make_planted):
    adata = make_planted(60, 60)
    gf.tl.fpsc(adata)
    before = adata.obs["fpsc"].copy()
    gf.tl.stability(adata, n_resamples=3)
    table = gf.get.stability(adata)[gf.get.biclusters(adata)["cluster"] != ""]
    assert (table["stability"] > 0.9).all()
    assert (table["recovered"] == 1).all()
    assert adata.obs["fpsc_confidence"].mean() > 0.9
    assert adata.obs["fpsc"].equals(before)
    gf.tl.fpsc(adata, method="paper", n_subspaces=100)
    assert "fpsc_confidence" not in adata.obs
    assert "stability" not in adata.uns["fpsc"]


def test_clusters_in_noise_are_not_stable():
    adata = noise()
    gf.tl.fpsc(adata, method="paper", k=4)
    gf.tl.stability(adata, n_resamples=5)
    assert gf.get.stability(adata)["stability"].mean() < 0.5
    assert adata.obs["fpsc_confidence"].mean() < 0.6


def test_repeats_use_the_stored_arguments_and_draw_all_samples_equally(make_planted, monkeypatch):
    adata, calls, run = make_planted(), [], _stability.run
    gf.tl.fpsc(adata, method="paper", k=3, min_cluster_size=20, mask_var=np.arange(150) < 45)
    monkeypatch.setattr(_stability, "run", lambda *call: calls.append(call) or run(*call))
    gf.tl.stability(adata, n_resamples=4, fraction=0.75)
    used = {(method, matrix.shape, o.k, o.min_cluster_size) for method, matrix, _, o in calls}
    assert used == {("paper", (90, 45), (3,), 15)}
    assert set(np.bincount(np.concatenate([call[1].rows for call in calls]))) == {3}


def test_repeats_draw_whole_subjects_and_keep_the_design(make_planted, monkeypatch):
    adata, calls, run = make_planted(100, 60), [], _stability.run
    adata.obs["donor"], adata.obs["rin"] = [f"d{i // 20}" for i in range(100)], np.arange(100) % 7
    adata.obsm["X_own"] = adata.X[:, :45:5].copy()
    design = {"subject_key": "donor", "batch_key": "donor", "covariates": ["rin"], "use_rep": "X_own"}
    gf.tl.fpsc(adata, mask_var=np.arange(60) % 6 > 0, **design)
    monkeypatch.setattr(_stability, "run", lambda *call: calls.append(call) or run(*call))
    gf.tl.stability(adata, n_resamples=5)
    for _, matrix, _, options in calls:
        assert sorted(np.bincount(matrix.rows // 20, minlength=5)) == [0, 20, 20, 20, 20]
        assert [len(part) for part in options.design] == [80] * 4
    assert (gf.get.stability(adata)["stability"][:3] > 0.9).all()


def test_storage_and_threads_do_not_matter(make_planted, tmp_path):
    dense = make_planted(sparse=True)
    gf.tl.fpsc(dense, method="paper", k=3, n_subspaces=200)
    sparse = dense.copy()
    sparse.X = sp.csr_matrix(sparse.X)
    gf.write(sparse, tmp_path / "sparse.h5ad")
    backed = ad.read_h5ad(tmp_path / "sparse.h5ad", backed="r")
    gf.tl.stability(dense, n_resamples=3, n_jobs=1)
    gf.tl.stability(backed, n_resamples=3, n_jobs=2)
    backed.file.close()
    assert gf.get.stability(backed).equals(gf.get.stability(dense))


def test_matching_is_by_the_jaccard_index():
    old, genes, new, new_genes = np.random.default_rng(0).random((4, 50, 6)) < 0.4
    old[:, 5] = False
    by_samples, by_genes = (1 - cdist(a.T, b.T, "jaccard") for a, b in ((old, new), (genes, new_genes)))
    scores = _stability.match(old, genes, new, new_genes)
    assert scores[0, :5] == pytest.approx(by_samples.max(axis=1)[:5])
    assert scores[1, :5] == pytest.approx(by_genes[range(6), by_samples.argmax(axis=1)][:5])
    assert np.isnan(scores[:, 5]).all()
    assert not _stability.match(old, genes, new[:, :0], new_genes[:, :0])[:, :5].any()


def test_a_sample_keeps_its_label_through_renaming_and_splitting_but_not_merging():
    old = np.array([0, 0, 0, 0, 1, 1, 1, 2, 2, -1, -1, 0])
    new = np.array([3, 3, 1, 1, 0, 0, 0, 0, 0, -1, 3, -1])
    assert list(_stability.keeps_label(old, new)) == [1, 1, 1, 1, 1, 1, 1, 0, 0, 1, 0, 0]


def test_nothing_found_gives_empty_tables():
    adata = noise()
    adata.obs["age"] = np.arange(60)
    gf.tl.fpsc(adata, method="paper", min_support=1.0)
    gf.tl.stability(adata)
    gf.tl.associate(adata)
    gf.tl.enrich(adata, {"some": adata.var_names[:5]})
    assert all(table(adata).empty for table in (gf.get.stability, gf.get.associations, gf.get.enrichment))
    assert adata.obs["fpsc_confidence"].isna().all()


@pytest.mark.parametrize(
    "options", [{"fraction": 0}, {"fraction": 80}, {"fraction": 0.01}, {"n_resamples": 0}]
)
def test_mistakes_are_named_and_store_nothing(options):
    adata = noise()
    gf.tl.fpsc(adata, method="paper", k=3)
    with pytest.raises(ValueError, match=next(iter(options))):
        gf.tl.stability(adata, **options)
    assert "fpsc_confidence" not in adata.obs
