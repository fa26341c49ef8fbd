from itertools import combinations

import numpy as np
import pytest

from genefpsc.engine.subspaces import choose_subspaces


@pytest.mark.parametrize(
    ("n_genes", "dim", "count"), [(100, 2, None), (2, 2, None), (9, 3, None), (5, 2, 99)]
)
def test_all_subspaces_of_few_genes(n_genes, dim, count):
    assert list(map(tuple, choose_subspaces(n_genes, dim, count, 0))) == list(
        combinations(range(n_genes), dim)
    )


@pytest.mark.parametrize(
    ("n_genes", "dim", "count"),
    [(101, 2, None), (301, 2, 700), (20_001, 2, None), (50, 3, None), (500, 4, 60), (7, 2, 20), (6, 5, 5)],
)
def test_sampled_subspaces_are_distinct_and_cover_genes_evenly(n_genes, dim, count):
    subspaces = choose_subspaces(n_genes, dim, count, 0)
    uses = np.bincount(subspaces.ravel(), minlength=n_genes)
    assert len(np.unique(subspaces, axis=0)) == len(subspaces) == (count or len(subspaces))
    assert (np.diff(subspaces) > 0).all()
    assert np.ptp(uses) <= 2
    assert count or uses.min() > 0


def test_the_seed_decides_the_sample():
    first, again, other = (choose_subspaces(200, 2, 300, seed).tolist() for seed in (0, 0, 1))
    assert first == again != other
