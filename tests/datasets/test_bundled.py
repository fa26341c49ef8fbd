import numpy as np

import genefpsc as gf


def test_leukemia_is_the_published_matrix():
    adata = gf.datasets.leukemia()
    assert adata.shape == (38, 3051)
    assert adata.obs["label"].value_counts().to_dict() == {"ALL": 27, "AML": 11}
    np.testing.assert_allclose(adata.X.mean(axis=1), 0, atol=1e-4)
    np.testing.assert_allclose(adata.X.std(axis=1, ddof=1), 1, atol=1e-3)
    assert adata.var.loc["M23197_at", "gene_symbols"] == "CD33"


def test_acute_lymphoblastic_lines_up_traits_probes_and_symbols():
    adata = gf.datasets.acute_lymphoblastic()
    assert adata.shape == (128, 3000)
    assert adata.obs_names[0] == "01005"
    assert adata.obs["lineage"].value_counts().to_dict() == {"B": 95, "T": 33}
    assert adata.obs["sex"].isna().sum() == 3
    values = adata.to_df().set_axis(adata.var["gene_symbols"], axis=1)
    for gene, trait, high, low in [("CD3D", "lineage", "T", "B"), ("RPS4Y1", "sex", "M", "F")]:
        medians = values[gene].groupby(adata.obs[trait], observed=True).median()
        assert medians[high] > medians[low] + 2


def test_each_call_gives_a_fresh_writable_object():
    gf.datasets.leukemia().X[:] = 0
    assert gf.datasets.leukemia().X.any()
