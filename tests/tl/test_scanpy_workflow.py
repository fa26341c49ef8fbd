"""What scanpy has done to the object does not make the result worse, and its embeddings can be used."""

import numpy as np
import pytest
import scanpy as sc
from sklearn.metrics import adjusted_rand_score

import genefpsc as gf


def notes(adata):
    return " ".join(adata.uns["fpsc"]["notes"])


@pytest.fixture(scope="module")
def logged(make_counts):
    adata = make_counts([200, 150, 100], mean=2)
    adata.layers["counts"] = adata.X.copy()
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    return adata


@pytest.fixture(scope="module")
def plain(logged):
    return gf.tl.fpsc(logged, copy=True)


def test_scanpys_variable_genes_limit_the_search_only_when_asked(logged, plain):
    adata = logged.copy()
    sc.pp.highly_variable_genes(adata, n_top_genes=40)
    gf.tl.fpsc(adata)
    assert list(adata.obs["fpsc"]) == list(plain.obs["fpsc"])
    assert 'mask_var="highly_variable"' in notes(adata)
    gf.tl.fpsc(adata, mask_var="highly_variable")
    assert len(adata.uns["fpsc"]["searched_genes"]) == 40


def test_genes_outside_a_mask_are_markers_but_shape_nothing(logged, best_match):
    mask = np.arange(logged.n_vars) % 2 == 0
    adata, subset = gf.tl.fpsc(logged, mask_var=mask, copy=True), gf.tl.fpsc(logged[:, mask], copy=True)
    assert list(adata.obs["fpsc"]) == list(subset.obs["fpsc"])
    genes = gf.get.genes(adata, best_match(adata, adata.obs["truth"] == "1").name)["gene"]
    assert len(set(genes) & {f"g{i}" for i in range(21, 40, 2)}) >= 6


def test_raw_is_used_where_x_was_cut_down_and_scaled(logged, plain):
    adata = logged.copy()
    adata.raw = logged
    sc.pp.highly_variable_genes(adata, n_top_genes=40, subset=True)
    sc.pp.scale(adata, max_value=10)
    gf.tl.fpsc(adata)
    assert list(adata.obs["fpsc"]) == list(plain.obs["fpsc"])
    assert "raw was used" in notes(adata)
    assert not gf.tl.fpsc(adata, use_raw=False, copy=True).uns["fpsc"]["params"]["use_raw"]
    del adata.raw
    with pytest.warns(UserWarning, match=r"cut down .* and scaled.*keep them in adata.raw"):
        gf.tl.fpsc(adata)
    sc.pp.scale(scaled := logged.copy())
    with pytest.warns(UserWarning, match=r"X has been scaled.*layers\['counts'\]"):
        gf.tl.fpsc(scaled)


@pytest.fixture(scope="module")
def embedded(make_types):
    """The genes also hold two sites, more strongly than the types. The embedding has only the types."""
    adata, rng = make_types([130, 100, 70], shift=2.5, correlation=0.2), np.random.default_rng(2)
    adata.X[::2, 100:] += 4
    centers = rng.normal(0, 4, (3, 10))
    adata.obsm["X_scVI"] = 50 + centers[adata.obs["truth"].cat.codes] + rng.normal(size=(300, 10))
    return adata, gf.tl.fpsc(adata[:200], use_rep="X_scVI", copy=True)


def agreement(adata):
    return adjusted_rand_score(adata.obs["truth"], adata.obs["fpsc"])


def test_labels_follow_the_users_embedding(embedded, best_match):
    found = embedded[1]
    assert agreement(found) == 1
    assert best_match(found, np.arange(200) % 2 == 0)["correlation"] > 0.95
    assert set(gf.get.genes(found, "2")["gene"][:10]) <= {f"g{i}" for i in range(40, 60)}


def test_new_samples_are_placed_in_that_embedding_or_else_by_their_genes(embedded):
    new, found = embedded[0][200:].copy(), embedded[1]
    assert agreement(gf.tl.predict(new, found, copy=True)) == 1
    new.obsm["X_scVI"] = np.random.default_rng(0).normal(size=(100, 10))
    with pytest.warns(UserWarning, match="not the reference's embedding"):
        assert agreement(gf.tl.predict(new, found, copy=True)) > 0.9
    del new.obsm["X_scVI"]
    with pytest.warns(UserWarning, match="estimated from their genes"):
        assert agreement(gf.tl.predict(new, found, copy=True)) > 0.9


def test_a_wrong_embedding_is_named(embedded):
    adata = embedded[0].copy()
    with pytest.raises(KeyError, match=r"X_pca.*X_scVI"):
        gf.tl.fpsc(adata, use_rep="X_pca")
    adata.obsm["X_scVI"][3, 0] = np.nan
    with pytest.raises(ValueError, match="missing or infinite values for 1 sample"):
        gf.tl.fpsc(adata, use_rep="X_scVI")
