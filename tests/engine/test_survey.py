"""Moments, the survey and the descriptions, against NumPy, for biclusters that are given."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

from genefpsc.engine import run
from genefpsc.engine.describe import NO_PARENT, find_parents
from genefpsc.engine.result import UNASSIGNED, Assignment, Bicluster, Discovery, Options
from genefpsc.matrix import blocks
from genefpsc.matrix.blocks import ArrayMatrix
from genefpsc.matrix.moments import summarize


@pytest.fixture
def survey_of(monkeypatch):
    """Runs the steps after discovery, on biclusters of all genes with the given members."""
    monkeypatch.setattr(blocks, "MAX_BLOCK_ROWS", 64)

    def survey(values, *columns):
        members = np.column_stack(columns)
        labels = np.where(members.any(axis=1), members.argmax(axis=1), UNASSIGNED)
        bicluster = Bicluster(np.arange(values.shape[1]), (), np.empty(0), 1.0, 0.0)
        assignment = Assignment(
            members, members.astype(np.float32), labels, labels, members.astype(np.float32)
        )
        found = Discovery([bicluster] * len(columns), None, {}, assignment)
        monkeypatch.setitem(run.METHODS, "given", SimpleNamespace(discover=lambda *_: found))
        matrix = ArrayMatrix(values, n_jobs=2)
        return run.run("given", matrix, summarize(matrix), Options())

    return survey


def holey(shape, seed=0):
    rng = np.random.default_rng(seed)
    values = np.maximum(rng.normal(size=shape), 0).astype(np.float32)
    values[rng.random(shape) < 0.05] = np.nan
    return values


def test_moments_match_numpy_and_have_the_same_bits_when_sparse(monkeypatch):
    monkeypatch.setattr(blocks, "MAX_BLOCK_ROWS", 64)
    values = holey((300, 7))
    dense, sparse = summarize(ArrayMatrix(values)), summarize(ArrayMatrix(sp.csr_matrix(values), n_jobs=3))
    np.testing.assert_allclose(dense.moments.mean, np.nanmean(values.astype(float), axis=0))
    np.testing.assert_allclose(dense.moments.variance, np.nanvar(values.astype(float), axis=0))
    np.testing.assert_array_equal(dense.moments, sparse.moments)
    assert dense.n_missing == sparse.n_missing == np.isnan(values).sum()


def test_constant_and_wholly_missing_genes_have_no_variance():
    values = np.tile(np.float32([0.1, 0, np.nan, 12345.678, 1]), (999, 1))
    values[0, 4] = 0
    assert list(summarize(ArrayMatrix(values)).moments.variance > 0) == [False] * 4 + [True]


@pytest.mark.parametrize(
    ("row", "expected"), [([0, 3, 40], True), ([0, 1, 2], False), ([0, 3.5, 40], False), ([-1, 3, 40], False)]
)
def test_counts_are_recognised(row, expected):
    assert summarize(ArrayMatrix(np.tile(row, (2, 4)))).looks_like_counts is expected


@pytest.mark.parametrize("storage", [np.asarray, sp.csr_matrix])
def test_statistics_are_exact(survey_of, storage):
    values, inside = holey((300, 7)), np.arange(300) % 3 == 0
    (profile,) = survey_of(storage(values), inside).profiles
    ins, outs = (values[rows][:, profile.genes].astype(float) for rows in (inside, ~inside))
    n_in, n_out = (np.isfinite(side).sum(axis=0) for side in (ins, outs))
    pooled = np.sqrt((n_in * np.nanvar(ins, axis=0) + n_out * np.nanvar(outs, axis=0)) / (n_in + n_out - 2))
    np.testing.assert_allclose(profile.mean_in, np.nanmean(ins, axis=0))
    np.testing.assert_allclose(profile.sd_out, np.nanstd(outs, axis=0, ddof=1))
    np.testing.assert_allclose(profile.effect, (np.nanmean(ins, axis=0) - np.nanmean(outs, axis=0)) / pooled)


def test_directions(survey_of):
    rng = np.random.default_rng(0)
    values, inside = rng.normal(size=(400, 5)), np.arange(400) < 100
    values[inside, 0] += 4
    values[inside, 1] -= 2
    values[inside, 2] *= 0.1
    values[:, 3] = ~inside & (rng.random(400) < 0.3)  # off inside, and on in some others
    values[:, 4] = inside  # a perfect marker
    (profile,) = survey_of(values, inside).profiles
    assert list(profile.direction[np.argsort(profile.genes)]) == ["up", "down", "tight", "down", "up"]
    assert list(profile.genes[:2]) == [4, 0]
    assert np.isfinite(profile.effect).all()


def test_separation_tells_a_group_from_a_slice_of_a_continuum(survey_of):
    rng = np.random.default_rng(0)
    noise, gradient = rng.normal(size=(5000, 10)), rng.normal(size=(5000, 1))
    inside = gradient[:, 0] > 0.5

    def separation(values):
        return survey_of(values, inside).profiles[0].separation

    assert separation(noise + 2 * inside[:, None]) == pytest.approx(2 * np.sqrt(10), rel=0.1)
    assert separation(np.where(inside[:, None], 0.1 * noise, noise)) > 5
    assert separation(noise + 5 * gradient) < 3


def test_a_bicluster_of_all_samples_has_no_outside(survey_of):
    (profile,) = survey_of(holey((50, 3)), np.ones(50, bool)).profiles
    assert np.isfinite(profile.mean_in).all()
    assert np.isnan([*profile.effect, profile.separation]).all()


def test_empty_biclusters_are_dropped_and_labels_go_by_size(survey_of):
    rows = np.arange(100)
    found = survey_of(holey((100, 3)), rows < 20, rows < 0, (rows >= 20) & (rows < 90), rows < 5)
    assert list(found.kept) == [0, 2, 3]
    assert list(found.clusters) == [1, 0, UNASSIGNED]
    assert list(found.assignment.labels[[0, 50, 95]]) == [0, 1, UNASSIGNED]


def test_the_parent_is_the_smallest_clearly_larger_holder():
    rows = np.arange(100)
    members = np.column_stack([rows < 80, rows < 40, rows < 10, rows < 11, (rows > 60) & (rows < 99)])
    assert list(find_parents(members)) == [NO_PARENT, 0, 1, 1, NO_PARENT]
