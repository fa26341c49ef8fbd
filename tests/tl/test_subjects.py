"""`subject_key` of `tl.fpsc`: a few people are no subtype."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import genefpsc as gf

QUICK = {"n_subspaces": 400}


def repeated(people, times, seed=0):
    """Several noisy samples of each person."""
    adata = people.copy()
    adata.obs["donor"] = adata.obs_names
    with pytest.warns(UserWarning, match="not unique"):
        adata = adata[np.repeat(np.arange(people.n_obs), times)].copy()
    adata.obs_names = [f"s{i}" for i in range(adata.n_obs)]
    adata.X += np.random.default_rng(seed).normal(size=adata.shape)
    return adata


@pytest.mark.parametrize("seed", range(2))
def test_people_are_groups_only_until_they_are_named(make_types, seed):
    adata = repeated(make_types([16], 300, markers=1, shift=0, seed=seed), 6, seed)
    with pytest.warns(UserWarning, match="pass subject_key='donor'"):
        gf.tl.fpsc(adata, **QUICK)
    assert "n_subjects" not in gf.get.biclusters(adata)
    gf.tl.fpsc(adata, subject_key="donor", **QUICK)
    table = gf.get.biclusters(adata)
    assert "group" not in set(table["kind"])
    donors = [adata.obs["donor"][members].nunique() for members in adata.obsm["fpsc"].T]
    assert list(table["n_subjects"]) == donors
    assert list(table["hint"].str.contains("one subject")) == [count == 1 for count in donors]


def test_a_subtype_of_many_people_stays_a_group(make_types, best_match):
    adata = repeated(make_types([18, 12], shift=5, correlation=0.3), 4)
    gf.tl.fpsc(adata, subject_key="donor", **QUICK)
    row = best_match(adata, adata.obs["truth"] == "1")
    assert (row["kind"], row["n_subjects"]) == ("group", 12)
    assert row["correlation"] > 0.95


def test_cell_types_of_few_people_and_one_patients_tumour_stay_groups(make_counts, best_match):
    adata = make_counts([300, 250, 80], mean=2)
    is_tumour = adata.obs["truth"] == "2"
    adata.obs["donor"] = np.where(is_tumour, "a", np.array(["a", "b", "c"])[np.arange(630) % 3]).astype(
        object
    )
    gf.pp.prepare(adata)
    gf.tl.fpsc(adata, subject_key="donor")
    common, tumour = (best_match(adata, adata.obs["truth"] == name) for name in "12")
    assert (common["kind"], common["n_subjects"], common["hint"]) == ("group", 3, "")
    assert (tumour["kind"], tumour["n_subjects"], tumour["hint"]) == ("group", 1, "one subject")
    assert tumour["cluster"]


def test_a_treatment_of_few_subjects_is_no_group_and_doubles_no_type(make_types, best_match):
    adata = make_types((150, 120, 80, 50), 250, markers=30, correlation=0.3)
    adata.obs["animal"] = (animals := np.arange(400) % 4).astype(str).astype(object)
    adata.X[animals < 2, -30:] += 3
    gf.tl.fpsc(adata, subject_key="animal")
    assert adjusted_rand_score(adata.obs["truth"], adata.obs["fpsc"]) > 0.95
    treatment = best_match(adata, animals < 2)
    assert (treatment["kind"], treatment["n_subjects"]) == ("gradient", 2)
    gf.tl.fpsc(adata, restrict_to=("fpsc", ["0"]))
    assert adata.uns["fpsc_R"]["params"]["subject_key"] == "animal"
