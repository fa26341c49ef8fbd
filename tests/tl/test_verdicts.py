"""Each statistic keeps quiet on its null, and says what it leaves out."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import genefpsc as gf


def clustered(values):
    return gf.tl.fpsc(gf.pp.prepare(ad.AnnData(values.astype(np.float32)), copy=True), copy=True)


def effects(factors, rng, sd, n_genes=600):
    shape = factors.shape[1], n_genes
    return factors @ (rng.normal(0, sd, shape) * (rng.random(shape) < 0.15))


def umis(logs, rng):
    return rng.poisson(
        rng.lognormal(-0.7, 1.2, logs.shape[1]) * np.exp(logs + rng.normal(0, 0.3, (len(logs), 1)))
    )


def cycle(rng):
    phases = rng.uniform(0, 2 * np.pi, (250, 1)) - rng.uniform(0, 2 * np.pi, 600)
    return umis(2 * np.cos(phases).clip(0) ** 2 * (np.arange(600) < 150), rng)


def branching(rng):
    return umis(effects(np.eye(3)[rng.integers(3, size=300)] * rng.uniform(0, 3.5, (300, 1)), rng, 0.6), rng)


def undetected(rng):
    logs = (
        rng.normal(25, 2, 600) + effects(rng.normal(size=(90, 4)), rng, 0.7) + rng.normal(0, 0.6, (90, 600))
    )
    return np.where(logs < rng.normal(23.5, 0.4, logs.shape), 0, 2**logs)


def shallow(rng):
    logs = rng.normal(3.5, 2, 2000) + effects(rng.normal(size=(90, 4)), rng, 0.5, 2000)
    return rng.poisson(np.exp(logs + rng.normal(0, 1.2, (90, 1))) * rng.gamma(8, 1 / 8, logs.shape))


@pytest.mark.parametrize("draw", [cycle, branching, undetected, shallow])
def test_one_population_of_any_shape_seldom_has_a_group(draw):
    tables = (gf.get.biclusters(clustered(draw(np.random.default_rng(seed)))) for seed in range(4))
    assert sum((table["kind"] == "group").any() for table in tables) <= 1


def test_undetected_intensities_are_raised_to_the_limit_and_that_is_said():
    adata = gf.pp.prepare(ad.AnnData(undetected(np.random.default_rng(0))), copy=True)
    assert 22 < adata.X.min() < 25
    assert "not detected" in adata.uns["genefpsc_prepare"]["summary"]


def test_logged_intensities_with_zeros_get_a_warning(caplog):
    gf.pp.prepare(ad.AnnData(np.log2(1 + undetected(np.random.default_rng(0)))))
    assert "make it missing" in caplog.text


def test_shallow_libraries_are_named(caplog):
    counts = np.random.default_rng(0).poisson(np.random.default_rng(1).lognormal(5, 1, 1000), (20, 1000))
    counts[7] //= 30
    gf.pp.prepare(ad.AnnData(counts, obs=pd.DataFrame(index=[f"s{number}" for number in range(20)])))
    assert "of the usual depth: 's7'." in caplog.text


@pytest.mark.parametrize("is_prepared", [False, True])
def test_empty_samples_are_left_out(make_types, is_prepared):
    whole = make_types((25, 20, 20, 15))
    adata = ad.AnnData(np.vstack([whole.X + 8, np.zeros((10, whole.n_vars))]))
    if is_prepared:
        gf.pp.prepare(adata)
    gf.tl.fpsc(adata)
    assert list(adata.obs["genefpsc_empty"]) == [False] * 80 + [True] * 10
    assert set(adata.obs["fpsc"][80:]) == {"unassigned"}
    assert adjusted_rand_score(whole.obs["truth"], adata.obs["fpsc"][:80]) > 0.95
    assert "10 of 90" in " ".join(adata.uns["fpsc"]["notes"])


def test_shuffled_survival_is_seldom_a_finding(leukemias):
    adata, rng, n_runs = leukemias.copy(), np.random.default_rng(0), 0
    for _ in range(25):
        adata.obs["time"], adata.obs["event"] = rng.exponential(size=128), rng.random(128) < 0.2
        gf.tl.associate(adata, ["lineage", "sex"], survival=("time", "event"))
        n_runs += (gf.get.associations(adata).query("kind == 'survival'")["fdr"] < 0.05).any()
    assert n_runs <= 3


@pytest.mark.parametrize(
    ("time", "event", "median"),
    [([1, 2, 3, 4], [1, 1, 1, 1], 2.5), ([1, 2, 3, 4], [1, 1, 0, 0], 2), ([1, 2, 3, 9], [1, 1, 0, 1], 5.5)],
)
def test_median_survival_is_that_of_survfit(make_planted, time, event, median):
    adata = gf.tl.fpsc(make_planted(), copy=True)
    members = adata.obsm["fpsc"][:, 0]
    times, events = np.where(members, np.nan, 3), np.where(members, np.nan, 1)
    times[np.flatnonzero(members)[:4]], events[np.flatnonzero(members)[:4]] = time, event
    adata.obs["time"], adata.obs["event"] = times, events
    gf.tl.associate(adata, [], survival=("time", "event"))
    assert gf.get.associations(adata).query("bicluster == 'B0'")["value_in"].item() == median


def test_sets_of_merely_variable_genes_are_not_enriched(leukemias):
    adata, rng = leukemias.copy(), np.random.default_rng(0)
    variable = adata.var_names[np.argsort(-adata.X.var(axis=0))[: adata.n_vars // 8]]
    sets = {f"random {number}": rng.choice(variable, 100, replace=False) for number in range(30)}
    gf.tl.enrich(adata, sets | {"true": gf.get.genes(adata, "B1")["gene"][:40]})
    assert set(gf.get.enrichment(adata).query("fdr < 0.05")["gene_set"]) == {"true"}


@pytest.mark.parametrize("has_matrix", [True, False])
def test_an_unseen_type_is_unfamiliar(make_types, has_matrix, tmp_path):
    old, new = (make_types((90, 70, 60, 40), correlation=0, seed=seed) for seed in range(2))
    reference = gf.tl.fpsc(old[old.obs["truth"] != "3"].copy(), copy=True)
    if not has_matrix:
        reference.X = None
    with pytest.warns(UserWarning, match="40 of 260 samples are unlike anything in the reference") as told:
        gf.tl.predict(new, reference)
    assert list(new.obs["fpsc_unfamiliar"]) == list(new.obs["truth"] == "3")
    assert any(f"'{gene}'" in str(told[0].message) for gene in new.var_names[60:80])
    gf.report.write(new, tmp_path / "report.html")
    assert "unlike anything in the reference" in (tmp_path / "report.html").read_text("utf-8")
    assert not gf.tl.predict(new[new.obs["truth"] != "3"], reference, copy=True).obs["fpsc_unfamiliar"].any()
