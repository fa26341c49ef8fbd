"""What the default method finds, and what it does not."""

import numpy as np
import pytest
import scipy.sparse as sp

import genefpsc as gf

NOISE = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "uniform": lambda rng, shape: rng.random(shape),
    "heavy tails": lambda rng, shape: rng.standard_t(2, shape),
    "skewed": lambda rng, shape: rng.lognormal(size=shape),
    "bimodal": lambda rng, shape: rng.normal(size=shape) + 6 * (rng.random(shape) < 0.3),
    "sparse": lambda rng, shape: sp.csr_matrix(np.log1p(rng.poisson(0.2, shape))),
    "with gaps": lambda rng, shape: np.where(rng.random(shape) < 0.2, np.nan, rng.normal(size=shape)),
}


def test_lineage_and_sex_are_separate_and_overlap(fpsc, match):
    adata = fpsc(gf.datasets.acute_lymphoblastic())
    members, known = adata.obsm["fpsc"], adata.obs["sex"].notna().to_numpy()
    lineage = match(members, adata.obs["lineage"] == "T")
    # Either sex may stand for the split.
    either = np.hstack([members, ~members])[known]
    sex = match(either, adata.obs["sex"][known] == "F", 0.85) % members.shape[1]
    assert lineage != sex
    assert len(np.unique(members[:, [lineage, sex]], axis=0)) == 4
    markers = gf.get.genes(adata, f"B{sex}")["gene"][:3]
    assert all(set(names) & {"X", "Y"} for names in adata.var.loc[markers, "chromosome"])


@pytest.mark.parametrize("kind", NOISE)
@pytest.mark.parametrize(("shape", "max_samples"), [((40, 300), None), ((300, 10), None), ((3000, 60), 300)])
def test_nothing_is_found_in_noise(fpsc, kind, shape, max_samples):
    adata = fpsc(NOISE[kind](np.random.default_rng(0), shape), max_samples=max_samples)
    assert gf.get.biclusters(adata).empty


@pytest.mark.parametrize(("samples", "genes"), [(True, False), (False, True), (True, True)])
@pytest.mark.parametrize("seed", range(3))
def test_overlapping_modules_are_found_once_each(fpsc, make_modules, assert_recovered, seed, samples, genes):
    assert_recovered(fpsc(make_modules(seed, share_samples=samples, share_genes=genes)))


def test_the_background_of_nested_groups_is_no_bicluster(fpsc):
    values = np.random.default_rng(0).normal(size=(240, 150))
    values[:100, :40] += 4
    values[:30, 40:55] += 4
    assert sorted(gf.get.biclusters(fpsc(values))["n_samples"]) == [30, 100]


def test_a_subtype_in_the_genes_of_its_lineage(fpsc, match):
    values, place = np.random.default_rng(0).normal(size=(300, 400)), np.arange(300)
    values[place < 130, :200] += 6
    values[place < 40, :12] -= 3
    adata = fpsc(values)
    parent, child = (match(adata.obsm["fpsc"], place < size) for size in (130, 40))
    assert gf.get.biclusters(adata)["parent"].iloc[child] == f"B{parent}"


def test_modules_are_found_once_each(fpsc, make_modules, assert_recovered):
    adata = fpsc(make_modules())
    assert_recovered(adata)
    table = gf.get.biclusters(adata)
    assert (table["parent"] == "").all()
    assert (table["p_adjusted"] < 0.001).all()
    assert table["score"].is_monotonic_decreasing


@pytest.mark.parametrize("seed", range(2))
def test_nested_groups_name_their_parent(fpsc, match, seed):
    rng = np.random.default_rng(seed)
    values, place = rng.normal(size=(240, 150)), rng.permutation(240)
    coarse, fine = place < 100, [place < 30, (place >= 30) & (place < 55)]
    values[coarse, :40] += 4
    values[~coarse, 70:90] += 4
    values[fine[0], 40:55] += 4
    values[fine[1], 55:70] += 4
    adata = fpsc(values)
    members, table = adata.obsm["fpsc"], gf.get.biclusters(adata)
    parent, children = match(members, coarse), [match(members, group) for group in fine]
    assert sorted([parent, match(members, ~coarse), *children]) == list(range(len(table)))
    assert list(table["parent"].iloc[[parent, *children]]) == ["", f"B{parent}", f"B{parent}"]
    for child, group in zip(children, fine, strict=True):
        assert adata.obs["fpsc"][group].mode().item() == table["cluster"].iloc[child]


@pytest.mark.parametrize(("direction", "mean", "sd"), [("up", 4, 1), ("down", -4, 1), ("tight", 0, 0.05)])
def test_genes_get_their_direction(fpsc, match, direction, mean, sd):
    rng = np.random.default_rng(0)
    values, group = rng.normal(size=(200, 40)), rng.permutation(200) < 60
    values[group, :10] = rng.normal(mean, sd, (60, 10))
    adata = fpsc(values)
    genes = gf.get.genes(adata, f"B{match(adata.obsm['fpsc'], group)}")
    assert set(genes["gene"]) == set(adata.var_names[:10])
    assert set(genes["direction"]) == {direction}
    np.testing.assert_allclose(genes["effect"], mean, atol=1)


@pytest.mark.parametrize("overlap", [0, 0.5])
def test_subspace_clusters_are_found_among_outliers(fpsc, assert_recovered, overlap):
    adata = fpsc(gf.datasets.make_subspace_clusters(400, 18, overlap=overlap, outliers=0.1))
    assert_recovered(adata)
    assert ((adata.obs["fpsc"] == "unassigned") == (adata.obs["label"] == "outlier")).mean() > 0.97
