import anndata as ad
import numpy as np
import pandas as pd
import pytest

import genefpsc as gf
from genefpsc.cohorts.coherence import Background, Signature


def replication(new, reference):
    return gf.get.replication(gf.tl.replicate(new, reference, copy=True))


def test_true_groups_replicate_with_their_gap(make_planted, clustered, write_with_anndata, tmp_path):
    new = make_planted(seed=1)
    new.X = new.X / 2 + 6
    gf.tl.replicate(new, clustered)
    table = gf.get.replication(ad.read_h5ad(write_with_anndata(new, tmp_path / "new.h5ad")))
    assert list(table.index) == list(gf.get.biclusters(clustered).index)
    assert set(table["verdict"]) == {"replicated"}
    assert table["gap"].all()
    assert list(new.obs["fpsc"]) == list(new.obs["truth"])


@pytest.mark.parametrize("shared_factor", [0, 2])
def test_shuffled_genes_do_not_even_where_all_genes_correlate(make_planted, clustered, shared_factor):
    new, rng = make_planted(seed=1), np.random.default_rng(0)
    sizes = new.X.std(axis=0) * rng.normal(size=(new.n_obs, 1))
    new.X = rng.permuted(new.X, axis=0) + shared_factor * sizes
    assert set(replication(new, clustered)["verdict"]) == {"not replicated"}


def signature(columns, signs):
    return Signature(np.array(columns), np.array(signs), np.zeros(len(signs)), np.full(len(signs), 0.2))


def coherence(values, columns, signs):
    return Background(values.astype(np.float32)).coherence(signature(columns, signs), np.array(columns))


def test_directions_matter_and_a_few_genes_cannot_carry_the_rest():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(200, 300))
    values[:, :20] += rng.normal(size=(200, 1))
    assert coherence(values, range(20), [1] * 20).p_value < 0.001
    assert coherence(values, range(20), [1, -1] * 10).p_value > 0.5
    assert coherence(values, range(17, 37), [1] * 20).p_value > 0.05


def test_a_bicluster_of_most_genes_is_tested_on_its_strongest():
    rng = np.random.default_rng(0)
    values, signs = rng.normal(size=(100, 400)), rng.choice([-1, 1], 400)
    values += signs * rng.normal(size=(100, 1))
    found = coherence(values, range(400), signs)
    assert (found.n_tested, found.agreement) == (30, 1)
    assert found.p_value < 0.001
    assert coherence(values * signs, range(400), [1] * 400) is None  # any genes would agree as well


def test_tight_genes_cohere_by_their_nearness():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(200, 100))
    values[:60, :10] *= 0.1
    assert coherence(values, range(10), [0] * 10).p_value < 0.001
    assert coherence(values, range(10, 20), [0] * 10).p_value > 0.05


@pytest.mark.parametrize("seed", range(2))
def test_in_a_gaussian_twin_only_the_genes_of_a_group_covary(make_types, seed):
    reference, new = (make_types((70, 50, 40), correlation=0.2, seed=own) for own in (seed, seed + 10))
    gf.tl.fpsc(reference)
    centred = new.X - new.X.mean(axis=0)
    twin = new.copy()
    twin.X = new.X.mean(axis=0) + np.random.default_rng(seed).normal(size=(160, 160)) @ centred / np.sqrt(160)
    assert list(replication(new, reference)["verdict"][:3]) == ["replicated"] * 3
    in_twin = replication(twin, reference)[:3]
    assert list(in_twin["verdict"]) == ["only genes co-vary"] * 3
    assert not in_twin["replicated"].any()


def with_a_subtype(make_planted, seed):
    adata = make_planted(240, 200, seed=seed)
    subtype = np.flatnonzero(adata.obs["truth"] == "0")[:45]
    adata.X[subtype, 60:75] += 4
    return adata, subtype


def test_a_subtype_cannot_lean_on_its_parent(make_planted):
    reference, subtype = with_a_subtype(make_planted, 0)
    gf.tl.fpsc(reference)
    wrong = (reference.obsm["fpsc"] != np.isin(np.arange(240), subtype)[:, None]).sum(axis=0)
    child = gf.get.biclusters(reference).iloc[wrong.argmin()]
    assert child["parent"]
    present = replication(with_a_subtype(make_planted, 1)[0], reference)
    assert list(present.loc[child.name, ["verdict", "within"]]) == ["replicated", child["parent"]]
    absent = replication(make_planted(240, 200, seed=1), reference)
    assert absent.loc[child["parent"], "replicated"]
    assert absent.loc[child.name, "verdict"] == "not replicated"


def test_a_split_is_tested_among_the_samples_that_it_split(make_planted):
    reference = with_a_subtype(make_planted, 0)[0]
    gf.tl.fpsc(reference, n_clusters=3)
    gf.tl.fpsc(reference, restrict_to=("fpsc", ["0"]))
    new = with_a_subtype(make_planted, 1)[0]
    gf.tl.replicate(new, reference, key="fpsc_R")
    assert gf.get.replication(new, key="fpsc_R").loc["B0", "replicated"]
    new = make_planted(240, 200, seed=1)
    gf.tl.replicate(new, reference, key="fpsc_R")
    assert gf.get.replication(new, key="fpsc_R").loc["B0", "verdict"] == "not replicated"


def test_few_shared_genes_get_no_guess(make_planted, clustered):
    name = gf.get.biclusters(clustered).index[-1]
    new = make_planted(seed=1)
    new = new[:, ~new.var_names.isin(gf.get.genes(clustered, name)["gene"][2:])]
    with pytest.warns(UserWarning, match="lacks"):
        row = replication(new, clustered).loc[name]
    assert (row["verdict"], row["n_shared"], row["replicated"]) == ("too few genes", 2, False)
    assert np.isnan(row["p_value"])


def test_nothing_of_the_new_cohort_is_lost(make_planted, clustered):
    own = gf.tl.fpsc(make_planted(60, seed=1), copy=True)
    before = gf.get.genes(own)
    gf.tl.replicate(own, clustered)
    pd.testing.assert_frame_equal(gf.get.genes(own), before)
    assert gf.get.replication(own)["replicated"].all()

    predicted = gf.tl.predict(make_planted(60, seed=1), clustered, align=True, copy=True)
    gf.tl.associate(predicted)
    gf.tl.replicate(predicted, clustered)
    assert len(gf.get.associations(predicted))


def test_a_reference_without_biclusters_gives_an_empty_table(make_planted):
    noise = gf.tl.fpsc(make_planted()[:, 50:], copy=True)
    assert replication(make_planted(seed=1), noise).shape == (0, 13)


def test_mistakes_are_named_and_change_nothing(make_planted, clustered):
    new = make_planted(seed=1)
    with pytest.raises(KeyError, match="no genefpsc result"):
        gf.tl.replicate(clustered, new)
    with pytest.raises(ValueError, match="takes 10 samples"):
        gf.tl.replicate(new[:5], clustered)
    with pytest.raises(ValueError, match="itself predicted"):
        gf.tl.replicate(new, gf.tl.predict(new, clustered, copy=True))
    with pytest.raises(KeyError, match=r"tl\.replicate"):
        gf.get.replication(clustered)
    assert "fpsc" not in {*new.obs, *new.uns}


def test_a_group_that_is_one_subject_of_the_new_cohort_has_no_gap(make_planted):
    reference, new = make_planted(), make_planted(seed=1)
    reference.obs["donor"] = np.arange(120) % 12
    gf.tl.fpsc(reference, subject_key="donor")
    assert gf.get.replication(gf.tl.replicate(new, reference, copy=True))["gap"][:3].all()
    new.obs["donor"] = new.obs["truth"]
    assert not gf.get.replication(gf.tl.replicate(new, reference, copy=True))["gap"].any()
