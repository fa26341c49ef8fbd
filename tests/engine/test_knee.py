import numpy as np
import pytest

from genefpsc.engine.knee import knee


@pytest.mark.parametrize(
    "curve", [[], [4], [9, 2], [5, 5, 5, 5], [9, 7, 5, 3], [0.7, 0.5, 0.3, 0.1], [5, 2, 2, 2], [0, 0, 0]]
)
def test_short_flat_straight_and_levelling_curves_are_kept_whole(curve):
    assert knee(np.array(curve)) == len(curve)


@pytest.mark.parametrize(
    ("curve", "kept"), [([100, 99, 98, 20, 10], 3), ([5, 3, 3, 1], 3), ([9, 9, 2], 2), ([9, 9, 8, 7, 5], 4)]
)
def test_a_curve_is_cut_where_it_starts_to_drop(curve, kept):
    assert knee(np.array(curve)) == kept
