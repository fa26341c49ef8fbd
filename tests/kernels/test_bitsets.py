from itertools import product

import numpy as np
import pytest
from scipy.stats import hypergeom

from genefpsc.kernels import bitsets


@pytest.mark.parametrize("n", [1, 63, 64, 65, 200])
def test_sets_survive_packing(n):
    sets = np.random.default_rng(n).random((5, n)) < 0.5
    words = bitsets.pack(sets)
    np.testing.assert_array_equal(bitsets.unpack(words, n), sets, strict=True)
    np.testing.assert_array_equal(np.bitwise_count(words).sum(axis=1), sets.sum(axis=1))


@pytest.mark.parametrize("n", [12, 100, 1000])
def test_surprise_is_near_the_hypergeometric_tail(n):
    tables = bitsets.log_tables(n)
    for first, second in product((2, n // 4, n // 2, n - 1), repeat=2):
        overlaps = np.arange(max(0, first + second - n), min(first, second) + 1)
        surprise = np.array([bitsets.surprise.py_func(both, first, second, n, tables) for both in overlaps])
        tail = -np.logaddexp.accumulate(hypergeom.logpmf(overlaps, n, first, second)[::-1])[::-1]
        above_chance = overlaps * n > first * second
        assert (surprise[~above_chance] == 0).all()
        assert (np.diff(surprise)[above_chance[1:]] > 0).all()
        # It errs on the cautious side, and by little.
        assert (surprise <= tail + 0.01).all()
        assert (surprise >= tail - np.log(n + 1)).all()


def test_distinct_keeps_the_first_of_similar_sets():
    spans = [(0, 100), (5, 100), (0, 50), (100, 150), (100, 150), (150, 200)]
    sets = np.array([np.isin(range(200), range(*span)) for span in spans])
    for limit, kept in [(10, [0, 2, 3, 5]), (2, [0, 2])]:
        assert list(bitsets.distinct(bitsets.pack(sets), np.arange(6), sets.sum(axis=1), 0.7, limit)) == kept
