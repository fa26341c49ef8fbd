"""Files that were written in the past still open. data/make_stored_result.py wrote them."""

from pathlib import Path

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pytest

import genefpsc as gf
from genefpsc.store.slots import FORMAT_VERSION

DATA = Path(__file__).parent / "data"


@pytest.fixture(params=["fpsc", "paper"])
def key(request):
    return request.param


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request):
    return ad.read_h5ad(DATA / f"format_{request.param}.h5ad")


def test_get(stored, key):
    table = gf.get.biclusters(stored, key=key)
    assert len(gf.get.genes(stored, "B0", key=key)) == table.loc["B0", "n_genes"]
    assert len(gf.get.samples(stored, "B0", key=key)) == table.loc["B0", "n_samples"]
    assert set(gf.get.patterns(stored, "0", key=key)["gene"]) <= set(stored.var_names)


def test_predict(stored, key):
    new = gf.tl.predict(ad.AnnData(stored.X, var=stored.var), stored, key=key, copy=True)
    assert list(new.obs[key]) == list(stored.obs[key])
    np.testing.assert_allclose(new.obsm[f"X_{key}"], stored.obsm[f"X_{key}"], atol=1e-4)


def test_plot_and_report(stored, key, tmp_path):
    plt.switch_backend("agg")
    gf.pl.heatmap(stored, key=key, show=False, save=tmp_path / "heatmap.png")
    plt.close("all")
    gf.report.write(stored, tmp_path / "report.html", key=key)
    assert (tmp_path / "heatmap.png").stat().st_size > 1000
    assert gf.get.genes(stored, "B0", key=key)["gene"][0] in (tmp_path / "report.html").read_text("utf-8")


def test_format_1_is_untested(key):
    adata = ad.read_h5ad(DATA / "format_1.h5ad")
    table = gf.get.biclusters(adata, key=key)
    assert set(table["kind"]) == {"untested"}
    assert set(table["origin"]) == {"pattern"}
    assert table["p_group"].isna().all()
    assert list(table["family"]) == list(table.index)
    assert adata.uns[key]["format_version"] == 1
    assert "kind" not in adata.uns[key]["biclusters"]


@pytest.fixture
def partitioned():
    """Format 1, of three simulated types in correlated genes. The partition gave its labels, and those of
    a second run restricted to cluster "0"."""
    return ad.read_h5ad(DATA / "format_1_partition.h5ad")


@pytest.mark.parametrize(
    ("name", "origins"), [("fpsc", ["partition"] * 4 + ["pattern"] * 2), ("fpsc_R", ["partition"] * 6)]
)
def test_a_partition_of_format_1_is_reproduced(partitioned, name, origins):
    new = gf.tl.predict(ad.AnnData(partitioned.X, var=partitioned.var), partitioned, key=name, copy=True)
    assert list(new.obs[name]) == list(partitioned.obs[name])
    np.testing.assert_array_equal(new.obsm[name], partitioned.obsm[name])
    np.testing.assert_allclose(new.obsm[f"X_{name}"], partitioned.obsm[f"X_{name}"], atol=1e-4)
    for adata in (partitioned, new):
        table = gf.get.biclusters(adata, key=name)
        assert list(table["origin"]) == origins
        assert set(table["kind"]) == {"untested"}


def test_format_1_has_no_tree_to_cut(partitioned):
    with pytest.raises(ValueError, match="tree"):
        gf.tl.cut(partitioned, 2)
