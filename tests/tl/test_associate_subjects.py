import anndata as ad
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import genefpsc as gf


def study(clustered, shares, seed=0, n_each=200):
    """Each donor draws its cells from the planted ones, with its own share of B1. B2 acts as a programme."""
    rng, is_b1 = np.random.default_rng(seed), clustered.obsm["fpsc"][:, 1]
    chances = [np.where(is_b1, share / is_b1.sum(), (1 - share) / (~is_b1).sum()) for share in shares]
    rows = np.concatenate([rng.choice(len(is_b1), n_each, p=own) for own in chances])
    obs = clustered.obs[["fpsc"]].iloc[rows].assign(donor=np.repeat(np.arange(len(shares)), n_each))
    adata = ad.AnnData(
        obs=obs.set_axis([f"c{i}" for i in range(len(rows))]),
        obsm={name: values[rows] for name, values in clustered.obsm.items()},
        uns=clustered.copy().uns,
    )
    adata.uns["fpsc"]["biclusters"].loc["B2", ["role", "cluster"]] = "programme", ""
    adata.uns["fpsc"]["params"]["subject_key"] = "donor"
    adata.obs["condition"] = np.where(adata.obs["donor"] % 2, "sick", "well")
    return adata


def row(adata, bicluster="B1", within=""):
    table = gf.get.associations(adata, bicluster)
    return table[table["within"] == within].squeeze()


def test_random_conditions_of_donors_that_differ_are_no_finding(clustered, caplog):
    rng = np.random.default_rng(0)
    adata = study(clustered, rng.uniform(0.05, 0.6, 10))
    names = [f"try{i}" for i in range(40)]
    adata.obs = adata.obs.assign(**{name: rng.permutation(10)[adata.obs["donor"]] < 5 for name in names})
    gf.tl.associate(adata, names)
    assert (gf.get.associations(adata, "B1")["p_value"] < 0.05).sum() <= 6
    assert "looks like" not in caplog.text
    del adata.uns["fpsc"]["params"]["subject_key"]
    gf.tl.associate(adata, names)
    assert (gf.get.associations(adata, "B1")["p_value"] < 0.05).sum() >= 20
    assert "Pass subject_key='donor'" in caplog.text


def test_a_doubled_share_is_found(clustered):
    adata = study(clustered, np.tile([0.1, 0.2], 10) * np.random.default_rng(0).lognormal(0, 0.2, 20))
    gf.tl.associate(adata, "condition")
    found = row(adata)
    shares = pd.Series(adata.obsm["fpsc"][:, 1]).groupby(adata.obs["donor"].to_numpy()).mean()
    assert (found["level"], found["test"], found["n_subjects"]) == ("sick", "t-test", 20)
    assert found["fdr"] < 0.01
    assert found["effect_low"] < 2.25 < found["effect_high"]
    assert (found["mean_level"], found["mean_rest"]) == pytest.approx(
        (shares[1::2].mean(), shares[::2].mean())
    )


def test_a_paired_change_of_a_programme_is_found_in_its_type(clustered):
    adata, rng = study(clustered, [0.3] * 6), np.random.default_rng(0)
    is_after, in_b1 = rng.random(adata.n_obs) < 0.5, (adata.obs["fpsc"] == "1").to_numpy()
    scores = rng.normal(size=adata.n_obs) + adata.obs["donor"] + 1.0 * (is_after & in_b1)
    adata.obs["visit"], adata.obsm["fpsc_score"][:, 2] = np.where(is_after, "after", "before"), scores
    gf.tl.associate(adata, "visit")
    means = scores[in_b1].groupby([adata.obs["donor"], adata.obs["visit"]]).mean().unstack()
    found = row(adata, "B2", "B1")
    assert (found["level"], found["test"]) == ("after", "paired t-test")
    assert found["p_value"] == pytest.approx(
        stats.ttest_rel(means["after"], means["before"]).pvalue, rel=1e-3
    )
    assert row(adata, "B2", "B0")["p_value"] > 100 * found["p_value"]


def test_a_number_is_tested_between_or_within_subjects_as_it_varies(clustered):
    adata, rng = study(clustered, np.linspace(0.1, 0.5, 8)), np.random.default_rng(0)
    adata.obs["age"], adata.obs["hours"] = 30 + 5 * adata.obs["donor"], rng.integers(9, size=adata.n_obs)
    adata.obsm["fpsc_score"][:, 2] = rng.normal(size=adata.n_obs) - adata.obs["hours"] / 4
    gf.tl.associate(adata, ["age", "hours"])
    table = gf.get.associations(adata).query("within == ''").set_index(["bicluster", "trait"])
    with_age, with_hours = table.loc["B1", "age"], table.loc["B2", "hours"]
    assert (with_age["test"], with_hours["test"]) == ("t-test", "paired t-test")
    assert 1e-9 < with_age["p_value"] < 0.01
    assert with_hours["effect_low"] < with_hours["effect"] < with_hours["effect_high"] < -0.3


def test_one_patients_own_cells_are_no_mark_of_a_small_group_of_patients(clustered):
    adata = study(clustered, [0.6] + [0.0] * 29)
    adata.obs["rare"] = adata.obs["donor"] < 3
    gf.tl.associate(adata, "rare")
    assert row(adata)["p_value"] > 0.1


def test_too_few_subjects_give_the_effect_alone(clustered, caplog):
    adata = study(clustered, [0.1, 0.4, 0.1, 0.4])
    gf.tl.associate(adata, "condition")
    assert gf.get.associations(adata)[["p_value", "fdr"]].isna().all(axis=None)
    assert row(adata)["effect"] > 3
    assert "too few subjects" in row(adata)["test"]
    assert "too few subjects" in caplog.text


def test_a_covariate_explains_a_link_away(clustered):
    adata, rng = clustered.copy(), np.random.default_rng(0)
    adata.obs["age"] = rng.normal(50 + 20 * adata.obsm["fpsc"][:, 0], 3)
    adata.obs["retired"] = adata.obs["twin"] = rng.normal(adata.obs["age"], 12) > 60
    p_values = []
    for covariates in (None, ["age"], ["twin"]):
        gf.tl.associate(adata, "retired", covariates=covariates)
        p_values.append(gf.get.associations(adata, "B0")["p_value"].item())
    assert p_values[0] < 1e-5 < 0.01 < p_values[1]
    assert np.isnan(p_values[2])
    assert "confounded" in gf.get.associations(adata, "B0")["test"].item()


def test_survival_is_of_subjects(clustered):
    adata = study(clustered, np.linspace(0.05, 0.6, 20))
    days = np.random.default_rng(0).lognormal(-np.arange(20) / 4, 0.5)
    adata.obs["days"], adata.obs["died"] = days[adata.obs["donor"]], True
    gf.tl.associate(adata, [], survival=("days", "died"))
    found = row(adata)
    assert (found["measure"], found["n_in"] + found["n_out"]) == ("hazard ratio per SD", 20)
    assert found["effect"] > 1
    assert 1e-9 < found["p_value"] < 0.01
    gf.tl.associate(adata, [], survival=("days", "died"), groupby="fpsc")
    assert 1e-12 < row(adata, "all")["p_value"] < 0.01
    adata.obs.loc["c0", "days"] = 99
    with pytest.raises(ValueError, match="in 1 of 20 subjects"):
        gf.tl.associate(adata, [], survival=("days", "died"))


def test_any_column_is_tested_as_a_set(clustered):
    adata = clustered.copy()
    adata.obs["side"] = np.where(adata.obs["truth"] == "0", "left", "right")
    gf.tl.associate(adata, groupby="side")
    assert set(gf.get.associations(adata)["trait"]) == {"truth"}
    assert gf.get.associations(adata, "left").iloc[0][["level", "value_in", "n_in"]].tolist() == ["0", 1, 60]
    with pytest.raises(KeyError, match=r"about obs\['side'\]"):
        gf.get.associations(adata, "B0")
