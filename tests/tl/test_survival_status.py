import anndata as ad
import numpy as np
import pandas as pd
import pytest

from genefpsc.store.sample_traits import read_survival, read_trait


def cohort(**columns):
    return ad.AnnData(obs=pd.DataFrame({"months": [5.0, 7.5, 9.0]} | columns, index=list("abc")))


@pytest.mark.parametrize(
    "statuses",
    [
        [1, 0, np.nan],
        [True, False, None],
        ["1.0", "0.0", ""],
        ["1:DECEASED", "0:LIVING", "[Not Available]"],
        ["1:Recurred/Progressed", "0:DiseaseFree", "NA"],
        ["1:DEAD WITH TUMOR", "0:ALIVE OR DEAD TUMOR FREE", None],
        ["DECEASED", "LIVING", "[Discrepancy]"],
        ["Dead", "alive ", "Not Reported"],
        ["yes", "No", "unknown"],
        ["true", "false", "'--"],
        ["relapse", "no relapse", None],
    ],
)
def test_codings_of_the_status(statuses):
    time, event = read_survival(cohort(status=statuses), ("months", "status"))
    np.testing.assert_array_equal(time, [5, 7.5, np.nan])
    assert list(event) == [True, False, False]


@pytest.mark.parametrize(
    ("name", "statuses", "message"),
    [
        ("status", [1, 2, 2], "Codes 1 and 2 are ambiguous"),
        ("status", ["0:DECEASED", "1:LIVING", "1:LIVING"], "'0:DECEASED', '1:LIVING', which may"),
        ("status", ["Living", "Died of Disease", "Died of Other Causes"], "holds 'Died of Other Causes',"),
        ("status", [0, -1, 0.5], "'-1', '0.5'"),
        ("is_alive", ["yes", "no", "no"], "ambiguous: by its name"),
    ],
)
def test_an_ambiguous_status_is_refused(name, statuses, message):
    with pytest.raises(ValueError, match=f"{message}.*Recode it"):
        read_survival(cohort(**{name: statuses}), ("months", name))


def test_ones_in_a_column_called_censored_are_doubted():
    with pytest.warns(UserWarning, match="1 or True was taken for the event"):
        assert list(read_survival(cohort(censored=[1, 0, 0]), ("months", "censored"))[1]) == [1, 0, 0]


def test_what_was_not_recorded_is_missing():
    adata = cohort(months=["5", "[Not Available]", "9"], dead=[1, 1, 0], stage=["I", "II", "[Unknown]"])
    np.testing.assert_array_equal(read_survival(adata, ("months", "dead"))[0], [5, np.nan, 9])
    assert list(read_trait(adata, "stage").isna()) == [False, False, True]
