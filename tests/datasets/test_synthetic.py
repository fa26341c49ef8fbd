import numpy as np
import pytest

from genefpsc.datasets import make_subspace_clusters


def test_clusters_are_tight_in_their_own_genes_only():
    adata = make_subspace_clusters(600, 20, outliers=0.1)
    assert adata.obs["label"].value_counts().to_dict() == {"C0": 180, "C1": 180, "C2": 180, "outlier": 60}
    for c, (samples, genes) in enumerate(zip(adata.obsm["truth"].T, adata.varm["truth"].T, strict=True)):
        np.testing.assert_array_equal(samples, adata.obs["label"] == f"C{c}")
        np.testing.assert_array_equal(adata.X[samples].std(axis=0) < 1, genes)
    assert adata.X[adata.obs["label"] == "outlier"].std(axis=0).min() > 2


@pytest.mark.parametrize(("overlap", "shared"), [(0, 0), (0.01, 1), (0.5, 3), (1, 6)])
def test_neighbouring_subspaces_share_genes(overlap, shared):
    genes = make_subspace_clusters(30, 20, genes_per_cluster=6, overlap=overlap).varm["truth"]
    assert genes.sum(axis=0).tolist() == [6, 6, 6]
    assert (genes[:, 1:] & genes[:, :-1]).sum(axis=0).tolist() == [shared, shared]


def test_the_seed_decides_the_data():
    first, again, other = (make_subspace_clusters(9, 6, random_state=seed).X.tolist() for seed in (0, 0, 1))
    assert first == again != other


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_samples": 2}, "cannot fill 3 clusters"),
        ({"n_genes": 2}, "need 3 genes"),
        ({"genes_per_cluster": 10}, "need 30 genes"),
        ({"n_clusters": 0}, "n_clusters must be"),
        ({"n_samples": 1e3}, "n_samples must be"),
        ({"outliers": 5}, "outliers is a share"),
        ({"spread": -1}, "spread"),
    ],
)
def test_impossible_requests_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        make_subspace_clusters(**options)
