"""The method's options have the same names and defaults wherever they are given."""

from inspect import signature

import genefpsc as gf
from genefpsc.tl._arguments import ARGUMENTS

OF_BOTH = {"random_state", "n_jobs"}
OF_ANNDATA = {"adata", "batch_key", "layer", "use_raw", "mask_var", "restrict_to", "key_added", "rng", "copy"}
OF_ANNDATA |= {"covariates", "subject_key", "use_rep", "marker_sets"}


def test_the_tool_and_the_estimator_take_the_same_options():
    tool = {name: given.default for name, given in signature(gf.tl.fpsc).parameters.items()}
    estimator = gf.FPSC().get_params()
    assert set(tool) - OF_ANNDATA == set(estimator) == {*ARGUMENTS, *OF_BOTH}
    assert {name: tool[name] for name in estimator} == estimator
