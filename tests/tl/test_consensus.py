import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pytest

import genefpsc as gf
from genefpsc.get import consensus, cuts
from genefpsc.get._consensus import NOT_DRAWN, consensus_matrix
from genefpsc.tl import _consensus


@pytest.fixture(scope="module")
def resampled(make_types):
    adata = gf.tl.fpsc(make_types([60, 50, 40], 120, correlation=0.3), copy=True)
    gf.tl.stability(adata, n_resamples=5)
    return adata


def test_the_number_of_planted_types_is_recommended(resampled):
    table = cuts(resampled)
    assert list(table.index[table["recommended"]]) == [3]
    assert table.attrs["recommendation"].startswith("3 clusters are recommended: every split has a gap")
    assert list(table.index[table["gap"]]) == [2, 3]
    assert list(table["gap_recurs"][:3]) == [1, 1, 0]
    assert table["agreement"][3] > 0.95 > table["agreement"][4]
    assert table["pac"][3] < 0.05 < table["pac"][4]


def test_the_consensus_matrix_has_a_block_for_each_type(resampled):
    matrix, truth = consensus(resampled), resampled.obs["truth"].to_numpy()
    assert list(matrix.index) == list(matrix.columns) == list(resampled.obs_names)
    assert np.abs(matrix.to_numpy() - (truth[:, None] == truth)).mean() < 0.02
    assert consensus(resampled, 2).to_numpy().mean() > matrix.to_numpy().mean()


def test_a_pair_counts_only_in_the_repeats_that_drew_both():
    repeats = np.array([[0, 0, NOT_DRAWN], [0, 1, NOT_DRAWN], [NOT_DRAWN, 1, 1]])
    np.testing.assert_array_equal(consensus_matrix(repeats), [[1, 0.5, np.nan], [0.5, 1, 1], [np.nan, 1, 1]])


def continuum():
    rng = np.random.default_rng(0)
    values = rng.uniform(-2, 2, (150, 1)) * rng.normal(size=100) + rng.normal(size=(150, 100))
    return gf.tl.fpsc(ad.AnnData(values.astype(np.float32)), copy=True)


def test_a_continuum_gets_no_recommendation_however_stable_its_halves():
    adata = continuum()
    gf.tl.stability(adata, n_resamples=3)
    table = cuts(adata)
    assert table["agreement"].max() > 0.6
    assert not table["recommended"].any()
    assert table.attrs["recommendation"].startswith("No number of clusters is recommended")


def test_a_gap_that_no_repeat_finds_is_not_recommended():
    adata = continuum()
    adata.uns["fpsc"]["model"]["tree"]["backed"][:] = True
    gf.tl.stability(adata, n_resamples=3)
    assert cuts(adata)["gap"].all()
    assert not cuts(adata)["recommended"].any()


def test_noise_has_no_cuts():
    adata = gf.tl.fpsc(ad.AnnData(np.random.default_rng(0).normal(size=(60, 40))), copy=True)
    gf.tl.stability(adata)
    assert cuts(adata).empty
    assert "one population" in cuts(adata).attrs["recommendation"]


def test_of_many_samples_some_stand_for_all(resampled, monkeypatch):
    adata = resampled.copy()
    monkeypatch.setattr(_consensus, "MOST_SAMPLES", 64)
    gf.tl.stability(adata, n_resamples=2)
    assert 64 <= len(consensus(adata)) < 120
    assert cuts(adata)["recommended"][3]


def test_they_survive_a_file_a_name_and_a_subset(resampled, tmp_path):
    adata = resampled.copy()
    gf.tl.rename(adata, {"0": "common"})
    gf.write(adata, tmp_path / "result.h5ad")
    part = gf.read(tmp_path / "result.h5ad")[:50]
    assert cuts(part).equals(cuts(resampled))
    assert "150 samples" in cuts(part).attrs["note"]
    assert consensus(part).equals(consensus(resampled))


def test_the_plots_show_the_recommendation(resampled):
    assert "3 clusters are recommended" in gf.pl.cuts(resampled, show=False).get_title("left")
    ax = gf.pl.consensus(resampled, show=False)
    assert ax.get_title().startswith("3 clusters")
    drawn, truth = ax.images[0].get_array(), np.repeat(range(3), [60, 50, 40])
    assert np.abs(drawn - (truth[:, None] == truth)).mean() < 0.05
    plt.close("all")


def test_mistakes_are_named(resampled, clustered, make_planted):
    with pytest.raises(ValueError, match="from 2 to"):
        consensus(resampled, 13)
    with pytest.raises(KeyError, match=r"tl\.stability"):
        cuts(clustered)
    with pytest.raises(ValueError, match="no tree"):
        cuts(gf.tl.fpsc(make_planted(), method="paper", n_subspaces=50, copy=True))
