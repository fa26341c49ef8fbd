"""Distinct groups are told from the ends of gradients."""

import anndata as ad
import numpy as np
import pytest

import genefpsc as gf

FACTORS = {
    "bell": lambda rng, shape: rng.normal(size=shape),
    "skewed": lambda rng, shape: rng.gamma(2, size=shape) / np.sqrt(2),
    "log-normal": lambda rng, shape: rng.lognormal(0, 0.6, shape),
}


def assert_only_gradients(adata):
    table = gf.get.biclusters(adata)
    assert set(table["kind"]) == {"gradient"}
    assert table["p_group"].between(0.05, 1).all()


def assert_group(found, at_least=0.9):
    assert found["correlation"] >= at_least
    assert found["kind"] == "group"
    assert found["p_group"] < 0.05


@pytest.mark.parametrize(
    ("trait", "level"), [("lineage", "T"), ("subtype", "ALL1/AF4"), ("subtype", "E2A/PBX1"), ("sex", "F")]
)
def test_the_known_groups_of_the_all_cohort(leukemias, best_match, trait, level):
    values = leukemias.obs[trait]
    assert_group(best_match(leukemias, values == level, values.notna().to_numpy()), 0.85)


def test_its_gaussian_twin_has_none(fpsc, leukemias, caplog):
    centred = leukemias.X - leukemias.X.mean(axis=0)
    twin = np.random.default_rng(0).normal(size=(128, 128)) @ centred / np.sqrt(127)
    adata = fpsc(twin + leukemias.X.mean(axis=0))
    assert_only_gradients(adata)
    assert "No distinct group: the clusters only divide a continuum" in caplog.text
    # The test against independent genes still works, and answers another question.
    assert gf.get.biclusters(adata)["log10_p_adjusted"].min() < -100


@pytest.mark.parametrize("shape", FACTORS)
def test_factors_give_gradients(fpsc, shape):
    smallest = []
    for rng in map(np.random.default_rng, range(5)):
        loadings = rng.normal(size=(4, 150)) * (rng.random((4, 150)) < 0.3)
        values = FACTORS[shape](rng, (150, 4)) @ loadings + rng.normal(size=(150, 150))
        smallest.append(gf.get.biclusters(fpsc(values))["p_group"].min())
    # One run in twenty may have a false group, so a single run proves nothing either way.
    assert (np.array(smallest) < 0.05).sum() <= 1


def test_a_path_of_counts_gives_gradients(fpsc):
    smallest = []
    for rng in map(np.random.default_rng, range(5)):
        slopes = rng.normal(0, 0.6, 200) * (rng.random(200) < 0.3)
        counts = rng.poisson(rng.lognormal(0, 1, 200) * np.exp(np.outer(rng.uniform(-3, 3, 400), slopes)))
        smallest.append(
            gf.get.biclusters(fpsc(gf.pp.prepare(ad.AnnData(counts), copy=True)))["p_group"].min()
        )
    assert (np.array(smallest) < 0.05).sum() <= 1


def test_eight_samples_with_a_wide_gap(fpsc, make_types, best_match):
    adata = fpsc(make_types((4, 4), 500, markers=60, shift=8))
    assert_group(best_match(adata, adata.obs["truth"] == "0"))


def test_eight_samples_on_a_line_are_too_few_to_tell(fpsc, caplog):
    rng = np.random.default_rng(0)
    values = np.outer(np.linspace(-3, 3, 8), rng.normal(size=500)) + rng.normal(size=(8, 500))
    assert_only_gradients(fpsc(values))
    assert "8 samples are too few to tell" in caplog.text


def test_a_group_that_is_only_tight(fpsc, best_match):
    rng = np.random.default_rng(0)
    values, group = rng.normal(size=(200, 40)), rng.permutation(200) < 60
    values[group, :10] = rng.normal(0, 0.05, (60, 10))
    assert_group(best_match(fpsc(values), group))


def test_nested_groups_and_sibling_types(fpsc, make_types, best_match):
    adata = make_types((40, 40, 40, 130), markers=12)
    truth = adata.obs["truth"]
    adata.X[truth != "3", 100:180] += 5
    adata = fpsc(adata)
    for members in (truth != "3", *(truth == name for name in "012")):
        assert_group(best_match(adata, members))


def test_the_clusters_come_first_and_the_nuisances_last(leukemias):
    table = gf.get.biclusters(leukemias)
    clusters = [label for label in leukemias.obs["fpsc"].cat.categories if label != "unassigned"]
    assert list(table["cluster"][: len(clusters)]) == clusters == [str(rank) for rank in range(len(clusters))]
    assert (table["role"] == "nuisance").is_monotonic_increasing
    is_group = table["kind"] == "group"
    assert 4 <= is_group.sum() < len(table)
    assert is_group.equals(table["p_group"] < 0.05)


def test_the_log_gives_the_verdict(fpsc, make_planted, caplog):
    fpsc(make_planted())
    assert "3 distinct groups." in caplog.messages


def test_a_family_is_under_its_best_member(leukemias):
    table = gf.get.biclusters(leukemias)
    heads = table.index.get_indexer(table["family"])
    assert (heads <= np.arange(len(table))).all()
    assert (heads[heads] == heads).all()


def test_the_all_cohort_has_no_near_copies_in_different_families(leukemias):
    table, likeness = gf.get.biclusters(leukemias), np.abs(np.corrcoef(leukemias.obsm["X_fpsc"].T))
    families, is_gradient = table["family"].to_numpy(), (table["kind"] == "gradient").to_numpy()
    assert (families[:, None] == families)[np.triu(likeness > 0.9) & is_gradient].all()
    assert (table.loc[families, "family"] == families).all()


def test_hints_in_the_all_cohort(leukemias, best_match):
    assert best_match(leukemias, leukemias.obs["sex"] == "F")["hint"] == "sex"
    assert best_match(leukemias, leukemias.obs["lineage"] == "T")["hint"] == "T cell"
    assert {"control probes", "cell cycle"} <= set(gf.get.biclusters(leukemias)["hint"])


def test_a_hint_removes_nothing(fpsc, make_planted, clustered, best_match):
    adata = make_planted()
    adata.var_names = [*(f"ERCC-{number:05}" for number in range(15)), *adata.var_names[15:]]
    adata = fpsc(adata)
    assert [best_match(adata, adata.obs["truth"] == name)["hint"] for name in "012"] == ["spike-ins", "", ""]
    assert {tuple(own) for own in adata.obsm["fpsc"].T} == {tuple(own) for own in clustered.obsm["fpsc"].T}


def test_origin_names_the_step(leukemias, best_match):
    assert set(gf.get.biclusters(leukemias)["origin"]) == {"pattern", "partition"}
    assert best_match(leukemias, leukemias.obs["sex"] == "F")["origin"] == "pattern"


def test_the_published_method_is_untested(fpsc, make_planted):
    table = gf.get.biclusters(fpsc(make_planted(), method="paper"))
    assert set(table["kind"]) == {"untested"}
    assert set(table["origin"]) == {"pattern"}
    assert table["p_group"].isna().all()


def test_no_slice_of_a_type_is_a_group(fpsc, make_types):
    adata = fpsc(make_types((60, 50, 40), shift=2.5, correlation=0.8))
    groups = adata.obsm["fpsc"][:, gf.get.biclusters(adata)["kind"] == "group"]
    shares = np.array([groups[adata.obs["truth"] == name].mean(axis=0) for name in "012"])
    assert np.minimum(shares, 1 - shares).max() < 0.1


def test_siblings_name_their_lineage(fpsc, make_types, best_match):
    adata = make_types((40, 40, 40, 70, 60), markers=12)
    truth = adata.obs["truth"]
    adata.X[truth.isin(list("012")), 100:180] += 5
    adata = fpsc(adata)
    lineage = best_match(adata, truth.isin(list("012")))
    assert_group(lineage)
    for name in "012":
        sibling = best_match(adata, truth == name)
        assert_group(sibling)
        ancestors = [sibling["parent"]]
        while ancestors[-1]:
            ancestors.append(gf.get.biclusters(adata).loc[ancestors[-1], "parent"])
        assert lineage.name in ancestors
