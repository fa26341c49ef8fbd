import numpy as np
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

import genefpsc as gf


@parametrize_with_checks([gf.FPSC()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("method", ["refined", "paper"])
def test_it_agrees_with_the_tool(make_planted, method):
    adata = gf.tl.fpsc(make_planted(), method=method, copy=True)
    model = gf.FPSC(method=method).fit(adata.X)
    assert list(model.labels_) == [-1 if label == "unassigned" else int(label) for label in adata.obs["fpsc"]]
    np.testing.assert_array_equal(model.rows_, adata.obsm["fpsc"].T)
    np.testing.assert_array_equal(model.columns_, adata.varm["fpsc"].T)
    np.testing.assert_array_equal(model.predict(adata.X), model.labels_)
    assert model.get_submatrix(0, adata.X).shape == model.get_shape(0)


def test_nothing_found():
    model = gf.FPSC().fit(np.ones((20, 4)))
    assert model.rows_.shape == (0, 20)
    assert set(model.labels_) == set(model.predict(np.ones((3, 4)))) == {-1}
