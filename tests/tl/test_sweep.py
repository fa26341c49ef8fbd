import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import genefpsc as gf
from genefpsc.engine import base_clusters
from genefpsc.engine.grid import bits_saved

GRID = {"k": [5, 3], "min_support": [0.25, 0.1]}


@pytest.fixture
def planted():
    return gf.datasets.make_subspace_clusters(200, 12, outliers=0.1)


@pytest.mark.parametrize("method", ["paper", "refined"])
def test_each_row_describes_the_run_with_its_setting(planted, method):
    gf.tl.sweep(planted, "label", method=method, random_state=3, **GRID)
    table = gf.get.sweep(planted)
    assert table[["k", "min_support"]].to_numpy().tolist() == [[3, 0.1], [3, 0.25], [5, 0.1], [5, 0.25]]
    assert "fpsc" not in planted.obs
    for row in table.itertuples():
        gf.tl.fpsc(planted, method=method, k=row.k, min_support=row.min_support, random_state=3)
        figures = gf.metrics.evaluate(planted, "label")
        assert [row.nmi, row.ari, row.n_clusters, row.unassigned * 200] == pytest.approx(
            figures[["nmi", "ari", "n_clusters", "n_unassigned"]].tolist()
        )
        assert row.n_biclusters == len(gf.get.biclusters(planted))
    pd.testing.assert_frame_equal(gf.get.sweep(planted), table)


@pytest.mark.parametrize("method", ["paper", "refined"])
def test_more_supports_need_no_more_base_clusters(planted, method, monkeypatch):
    calls, kmeans = [], base_clusters.batched_kmeans
    monkeypatch.setattr(base_clusters, "batched_kmeans", lambda *args: calls.append(args) or kmeans(*args))
    gf.tl.sweep(planted, method=method, k=3, min_support=0.1)
    for_one = len(calls)
    gf.tl.sweep(planted, method=method, k=3, min_support=[0.1, 0.15, 0.2, 0.25])
    assert len(calls) == 2 * for_one > 0


def test_the_best_score_finds_a_good_setting_without_labels(planted):
    blind = gf.get.sweep(gf.tl.sweep(planted, method="paper", copy=True))
    assert not planted.uns
    gf.tl.sweep(planted, "label", method="paper")
    table = gf.get.sweep(planted)
    pd.testing.assert_frame_equal(blind, table.drop(columns=["nmi", "ari"]))
    assert len(table) == 30
    assert table.loc[table["best"], "nmi"].item() > table["nmi"].max() - 0.1


def test_the_score_prefers_the_truth_to_merged_split_and_random_labels(planted):
    standard = (planted.X - planted.X.mean(axis=0)) / planted.X.std(axis=0)
    standard[::9, 0] = np.nan
    truth, coin = planted.obs["label"].cat.codes.to_numpy(), np.arange(200) % 2
    assert bits_saved(standard, truth) > max(
        bits_saved(standard, truth // 2), bits_saved(standard, truth + 4 * coin)
    )
    assert bits_saved(standard, coin) < bits_saved(standard, np.full(200, -1)) == 0


def test_no_setting_is_best_when_none_finds_a_cluster(planted):
    gf.tl.sweep(planted, method="paper", k=5, min_support=1.0)
    assert gf.get.sweep(planted)[["n_clusters", "unassigned", "score", "best"]].iloc[0].tolist() == [
        0,
        1,
        0,
        False,
    ]


def test_sparse_data_on_disk_gives_the_same_table_and_it_can_be_saved(planted, tmp_path):
    gf.tl.sweep(planted, "label", method="paper", key="mine", **GRID)
    planted.X = sp.csr_matrix(planted.X)
    gf.write(planted, tmp_path / "data.h5ad")
    backed = ad.read_h5ad(tmp_path / "data.h5ad", backed="r")
    gf.tl.sweep(backed, "label", method="paper", **GRID)
    pd.testing.assert_frame_equal(gf.get.sweep(backed), gf.get.sweep(backed, key="mine"))
    backed.file.close()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"labels": "lable"}, KeyError, "no column 'lable'"),
        ({"k": []}, ValueError, "k is empty"),
        ({"k": [3, 2.5]}, TypeError, "whole number"),
        ({"min_support": []}, ValueError, "min_support is empty"),
        ({"min_support": [0.1, 20]}, ValueError, "share of the samples"),
        ({"method": "best"}, ValueError, "method must be"),
    ],
)
def test_mistakes_are_named_and_store_nothing(planted, options, error, message):
    with pytest.raises(error, match=message):
        gf.tl.sweep(planted, **options)
    assert not planted.uns
