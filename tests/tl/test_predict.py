import anndata as ad
import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.cluster import KMeans

import genefpsc as gf
from genefpsc.matrix import gate


@pytest.fixture(scope="module")
def reference(clustered):
    return clustered


@pytest.mark.parametrize("method", ["refined", "paper"])
def test_training_samples_get_their_labels_in_any_order_of_genes(make_planted, assert_same_result, method):
    reference = gf.tl.fpsc(make_planted(sparse=True), method=method, copy=True)
    new = make_planted(sparse=True)[:, ::-1].copy()
    new.X = sp.csr_matrix(new.X)
    gf.tl.predict(new, reference)
    assert_same_result(new[:, ::-1], reference)


def test_new_samples_get_their_true_group(make_planted, reference):
    new = make_planted(50, seed=1)
    predicted = gf.tl.predict(new, reference, key_added="mapped", copy=True)
    assert list(predicted.obs["mapped"]) == list(new.obs["truth"])
    assert list(gf.get.biclusters(predicted, key="mapped")["n_samples"]) == list(
        predicted.obsm["mapped"].sum(axis=0)
    )
    assert "mapped" not in new.obs


@pytest.mark.parametrize("storage", [np.asarray, sp.csr_matrix])
def test_absent_genes_are_reported_and_count_as_missing(make_planted, reference, storage):
    holey = make_planted(seed=1)
    holey.X[:, [0, 20]] = np.nan
    new = holey[:, ~holey.var_names.isin(["g0", "g20"])].copy()
    new.X = storage(new.X)
    with pytest.warns(UserWarning, match="lacks 2 of .* 'g0', 'g20'"):
        gf.tl.predict(new, reference)
    gf.tl.predict(holey, reference)
    np.testing.assert_array_equal(new.obsm["X_fpsc"], holey.obsm["X_fpsc"])
    assert list(new.obs["fpsc"]) == list(new.obs["truth"])
    assert list(new.uns["fpsc"]["missing_genes"]) == ["g0", "g20"]
    np.testing.assert_array_equal(gate.fetch(new, "fpsc", genes=["g20", "g1"]), holey.X[:, [20, 1]])


def test_raw_data_gets_the_references_normalisation(make_planted):
    counts = make_planted()
    counts.X = np.random.default_rng(0).poisson(20 * 1.5**counts.X).astype(np.float32)
    reference = gf.pp.prepare(counts, copy=True)
    gf.tl.fpsc(reference)
    new = counts[:30].copy()
    gf.tl.predict(new, reference)
    np.testing.assert_array_equal(new.obsm["X_fpsc"], reference.obsm["X_fpsc"][:30])
    np.testing.assert_array_equal(new.X, counts.X[:30])
    np.testing.assert_array_equal(gate.fetch(new, "fpsc"), reference.X[:30])


def test_the_references_layer_is_used_where_the_new_data_has_it(make_planted):
    adata = make_planted()
    adata.layers["signal"], adata.X = adata.X.copy(), np.zeros(adata.shape)
    gf.tl.fpsc(adata, layer="signal")
    for new in (adata, make_planted()):
        assert list(gf.tl.predict(new, adata, copy=True).obs["fpsc"]) == list(adata.obs["fpsc"])


@pytest.mark.parametrize(
    ("change", "doubt"), [(lambda x: x + 20, "standard deviations"), (lambda x: np.round(2**x), "raw counts")]
)
def test_another_scale_gets_a_warning(make_planted, reference, change, doubt):
    new = make_planted()
    new.X = change(new.X)
    with pytest.warns(UserWarning, match=doubt):
        gf.tl.predict(new, reference)


def test_mistakes_are_named_and_change_nothing(make_planted, reference):
    new = make_planted()
    with pytest.raises(KeyError, match="no genefpsc result"):
        gf.tl.predict(reference, new)
    with pytest.raises(ValueError, match="same kind of gene names"):
        gf.tl.predict(ad.AnnData(new.X), reference)
    with_base = gf.tl.fpsc(new[:, 12:18], method="paper", base=KMeans(3, random_state=0), copy=True)
    with pytest.raises(ValueError, match="base="):
        gf.tl.predict(new, with_base)
    new.X[5, 0] = np.inf
    with pytest.raises(ValueError, match="infinite"):
        gf.tl.predict(new, reference)
    assert "fpsc" not in {*new.obs, *new.uns}
