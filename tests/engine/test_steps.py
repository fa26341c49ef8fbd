"""Each step has a case that the method solves with it, and not without it."""

import math
import sys

import anndata as ad
import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import genefpsc as gf
from genefpsc.engine.parameters import Effort, Parameters
from genefpsc.engine.result import Options
from genefpsc.engine.run import run
from genefpsc.engine.sample.workset import make_workset
from genefpsc.engine.search.pairs import correlated_subspaces
from genefpsc.engine.settings import choose_settings
from genefpsc.matrix.gate import open_matrix
from genefpsc.matrix.moments import summarize

NO_SEARCH = {
    f"search.{name}": Effort(50, (2,), seeds=0) for name in ("usual", "with_few_samples", "with_few_genes")
}


def assign(values, changes=None, **options):
    matrix = open_matrix(ad.AnnData(values)).matrix
    options = Options(n_subspaces=400, parameters=Parameters().changed(changes or {}), **options)
    return run("refined", matrix, summarize(matrix), options).assignment


def recovery(truth, found):
    """The Jaccard index of the true group that is matched worst."""
    truth = truth.reshape(len(truth), -1).T[:, :, None]
    return ((truth & found.members).sum(axis=1) / (truth | found.members).sum(axis=1)).max(1, initial=0).min()


def modules(sizes, shift, width, n_samples=200, n_genes=200, step=None):
    """Overlapping groups, whose runs of `width` markers start `step` genes apart."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(n_samples, n_genes))
    groups = np.column_stack([rng.permutation(n_samples) < size for size in sizes])
    for number, members in enumerate(groups.T):
        start = number * (step or width)
        values[members, start : start + width] += shift
    return values, groups


def test_correlated_pairs_put_a_groups_markers_in_one_subspace():
    values, _ = modules((60,), 3, 10, n_genes=500)

    def pairs_of_markers(changes):
        settings = choose_settings(
            values.shape, Options(n_subspaces=500, parameters=Parameters().changed(changes))
        )
        work = make_workset(values.T, np.arange(500), settings.parameters, outliers=0)
        return (correlated_subspaces(work, work.products(), settings).genes < 10).all(axis=1).sum()

    assert pairs_of_markers({}) >= 5 > pairs_of_markers({"search.correlated_pairs": False})


def test_pattern_mining_finds_weak_overlapping_modules():
    values, groups = modules((20, 40, 70), 1.2, 30)
    found, from_single_items = assign(values), assign(values, {"search.depth": 1})
    assert found.members.shape[1] == 3
    assert recovery(groups, found) > 0.9 > recovery(groups, from_single_items)


def test_refinement_completes_tight_groups():
    adata = gf.datasets.make_subspace_clusters(600, 10, n_clusters=5, overlap=0.5, random_state=3)
    truth = adata.obsm["truth"].T
    refined, raw = (assign(adata.X, changes) for changes in ({}, {"refinement.rounds": 0}))
    assert sum(recovery(own, refined) for own in truth) > 1 + sum(recovery(own, raw) for own in truth)


def test_the_nested_search_finds_overlapping_subtypes_in_a_lineages_genes():
    values, subtypes = modules((40, 50, 60), -3, 8, n_samples=180, n_genes=400)
    values[:, :300] += 6
    values = np.vstack([values, np.random.default_rng(1).normal(size=(220, 400))])
    subtypes = np.pad(subtypes, ((0, 220), (0, 0)))
    assert (
        recovery(subtypes, assign(values))
        > 0.9
        > recovery(subtypes, assign(values, {"search.nested_budget": 0}))
    )


def test_the_rare_search_finds_what_the_sample_missed():
    values, groups = modules((3000, 20), 5, 15, n_samples=8000, n_genes=60)
    found, missed = (assign(values, changes, max_samples=500) for changes in ({}, {"rare.worst": 0}))
    assert recovery(groups, found) > 0.9 > recovery(groups, missed)


@pytest.mark.parametrize(
    "without",
    [{"selection.novelty_power": 0, "selection.new_evidence": -math.inf}, {"selection.discrete": math.inf}],
    ids=["novelty", "overlaps"],
)
def test_groups_that_share_samples_and_markers_are_found_once(without):
    values, groups = modules((70, 60, 50), 6, 20, n_samples=150, n_genes=120, step=17)
    found = assign(values)
    assert recovery(groups, found) == 1
    assert found.members.shape[1] == 3 < assign(values, without).members.shape[1]


def test_genes_chosen_by_excess_hold_a_rare_types_markers(make_counts):
    adata, rare = make_counts((400,), 1200, fold=1, mean=0.3), np.arange(400) < 12
    adata.X[:, -15:] = np.random.default_rng(1).poisson(np.where(rare, 4, 0.01)[:, None], (400, 15))
    values = gf.pp.prepare(adata, copy=True).X
    found, missed = (assign(values, changes, max_genes=200) for changes in ({}, {"sampling.by_excess": 0}))
    assert recovery(rare, found) > 0.9 > recovery(rare, missed)


@pytest.mark.parametrize("without", [{"partition.anchors": False}, NO_SEARCH], ids=["anchors", "search"])
def test_anchors_make_the_labels_follow_a_group_of_few_genes(make_types, without):
    values, male = (
        make_types((90,), 400, shift=0, correlation=1).X,
        np.random.default_rng(1).random(90) < 0.45,
    )
    values[:, :6] = np.random.default_rng(2).normal(0, 0.4, (90, 6)) + 4 * male[:, None]
    followed, ignored = (adjusted_rand_score(male, assign(values, c).labels) for c in ({}, without))
    assert followed > 0.9
    assert ignored < 0.5


def test_states_are_taken_out_of_the_labels(make_types):
    adata = make_types((120, 100, 80, 60), markers=30, shift=4, correlation=0.3)
    adata.X[np.random.default_rng(10).random(360) < 0.5, -15:] += 3
    whole, split = (assign(adata.X, changes).labels for changes in ({}, {"partition.max_states": 0}))
    assert adjusted_rand_score(adata.obs["truth"], whole) > 0.95
    assert adjusted_rand_score(adata.obs["truth"], split) < 0.8


def test_integration_joins_types_that_a_batch_shifts_differently(make_types):
    adata, batches = make_types((100, 100, 100), 120, correlation=0.2), np.arange(300) % 2
    shifts = np.random.default_rng(1).normal(size=(2, 1, 120)) + np.random.default_rng(2).normal(
        0, 0.5, (2, 3, 120)
    )
    values = adata.X + shifts[batches, adata.obs["truth"].cat.codes]
    offsets_alone = {"integration.own_shifts_from": sys.maxsize}
    joined, split = (assign(values, changes, batches=batches).labels for changes in ({}, offsets_alone))
    assert adjusted_rand_score(adata.obs["truth"], joined) > 0.95
    assert adjusted_rand_score(adata.obs["truth"], split) < 0.8
