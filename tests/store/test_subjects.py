import numpy as np
import pandas as pd
import pytest
from anndata import AnnData

from genefpsc.store.covariates import covariate_design, describe_covariates
from genefpsc.store.subjects import likely_subjects, read_subjects


def with_obs(**columns):
    obs = pd.DataFrame(columns)
    return AnnData(obs=obs.set_axis([f"s{i}" for i in range(len(obs))]))


def test_subjects_are_told_from_other_columns():
    numbers = np.arange(24) // 3
    adata = with_obs(
        who=[f"P{i:02}" for i in numbers],
        Donor_ID=numbers + 1000.0,
        donor_age=numbers + 40,
        sample_id=[f"S{i}" for i in range(24)],
        leiden=[str(i) for i in numbers],
        when=[f"day{i}" for i in numbers],
        plate=[f"A{i}" for i in numbers],
        lists=[[i] for i in numbers],
    )
    assert likely_subjects(adata) == ["Donor_ID", "who"]


def test_a_sample_without_a_subject_is_named():
    adata = with_obs(donor=["b", "a", None, "b"])
    assert read_subjects(adata, "donor", np.array([0, 1, 3])).tolist() == [0, 1, 0]
    with pytest.raises(ValueError, match="no subject for 1 sample: 's2'"):
        read_subjects(adata, "donor")
    with pytest.raises(TypeError, match="one column"):
        read_subjects(adata, ["donor"])


def test_new_data_gets_the_same_terms():
    adata = with_obs(rin=[5.0, 6, 7, 8, 9, np.nan], stage=["I", "II", "III"] * 2)
    record = describe_covariates(adata, ["rin", "stage"])
    np.testing.assert_allclose(np.nanmean(covariate_design(adata, record), axis=0), [0, 0, 0], atol=1e-12)
    design = covariate_design(with_obs(rin=[9, 9], stage=["III", "IV"]), record)
    np.testing.assert_allclose(design, [[2, -1 / 3, 2 / 3], [2, np.nan, np.nan]])
    with pytest.raises(ValueError, match="must hold numbers"):
        covariate_design(with_obs(rin=["good"], stage=["I"]), record)


@pytest.mark.parametrize(("values", "message"), [([1] * 4, "does not vary"), ([*"abcd"], "differs for most")])
def test_a_useless_covariate_is_refused(values, message):
    with pytest.raises(ValueError, match=message):
        describe_covariates(with_obs(x=values), ["x"])
