"""What reading, preparing and testing leave behind reaches the report."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import genefpsc as gf
from genefpsc.report._result import Result
from genefpsc.report.figures.survival import follow_up


def page(adata, tmp_path):
    gf.report.write(adata, tmp_path / "page.html")
    return (tmp_path / "page.html").read_text(encoding="utf-8")


def donors(folder, *, renamed=0, shifted=0):
    """Two files of one kind of cell. In the second, some genes have other names or are raised."""
    rng = np.random.default_rng(0)
    for name in "ab":
        is_odd, means = name == "b", np.tile(np.geomspace(0.05, 4, 200), (60, 1))
        means[:, : shifted * is_odd] += 6
        genes = [f"{'N' if is_odd and number >= 200 - renamed else 'G'}{number}" for number in range(200)]
        counts = sp.csr_matrix(rng.poisson(means).astype(np.float32))
        gf.write(ad.AnnData(counts, var=pd.DataFrame(index=genes)), folder / f"{name}.h5ad")
    return [folder / "a.h5ad", folder / "b.h5ad"]


def test_genes_under_other_names_are_kept_and_do_not_set_the_files_apart(tmp_path):
    with pytest.warns(UserWarning, match="40 of 220 are not in all.*as zeros.*still enter its cells' totals"):
        adata = gf.read(donors(tmp_path, renamed=20))
    gf.pp.prepare(adata)
    gf.tl.fpsc(adata)
    assert "group" not in set(gf.get.biclusters(adata)["kind"])
    assert "40 genes that some of the merged files lack" in page(adata, tmp_path)


def test_a_group_that_is_one_file_is_doubted(tmp_path):
    adata = gf.read(donors(tmp_path, shifted=20))
    gf.pp.prepare(adata)
    gf.tl.fpsc(adata)
    assert "batch_key=&#39;source&#39;" in page(adata, tmp_path)


def test_of_two_columns_with_the_same_events_the_tested_one_is_named(clustered, tmp_path):
    adata, rng = clustered.copy(), np.random.default_rng(0)
    adata.obs["days"] = rng.exponential(100, adata.n_obs)
    adata.obs["relapsed"] = adata.obs["died"] = rng.integers(0, 2, adata.n_obs)
    gf.tl.associate(adata, survival=("days", "died"))
    gf.write(adata, tmp_path / "a.h5ad")
    assert follow_up(Result(gf.read(tmp_path / "a.h5ad"), "fpsc", None, 1)).event_column == "died"
