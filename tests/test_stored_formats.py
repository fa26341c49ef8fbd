"""Files that were written in the past still open. data/make_stored_result.py wrote them."""

from pathlib import Path

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pytest

import genefpsc as gf
from genefpsc.store.slots import FORMAT_VERSION

pytestmark = pytest.mark.parametrize("key", ["fpsc", "paper"])


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request):
    return ad.read_h5ad(Path(__file__).parent / "data" / f"format_{request.param}.h5ad")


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
