import numpy as np
import pandas as pd
import pytest

import genefpsc as gf
from genefpsc.get._findings import by_interest, families, leading
from genefpsc.store.verdict import is_verdict, stored_verdict, verdict


def biclusters(*rows):
    names = [f"B{rank}" for rank in range(len(rows))]
    table = pd.DataFrame(rows, names, ["kind", "cluster", "family"])
    return table.assign(role="type", family=table["family"].fillna(table.index.to_series()))


def test_groups_and_one_member_a_family_come_first():
    table = biclusters(
        ("group", "", None),
        ("group", "", "B0"),
        ("group", "0", None),
        ("gradient", "", None),
        ("gradient", "1", None),
        ("gradient", "", "B0"),
    )
    assert families(table) == {"B0": ["B1", "B5"], "B2": [], "B3": [], "B4": []}
    assert by_interest(table) == ["B2", "B0", "B4", "B3", "B1", "B5"]
    assert leading(table) == ["B0", "B2", "B3", "B4"]


@pytest.mark.parametrize(("kind", "heads"), [("group", ["B0", "B1"]), ("gradient", ["B0"])])
def test_two_distinct_clusters_are_two_findings_but_two_ends_of_a_gradient_are_one(kind, heads):
    assert list(families(biclusters((kind, "0", None), (kind, "1", "B0")))) == heads


@pytest.mark.parametrize(("n_groups", "n_leading"), [(0, 5), (2, 5), (7, 7), (30, 10)])
def test_five_to_ten_findings_lead(n_groups, n_leading):
    table = biclusters(*[("group", "", None)] * n_groups, *[("gradient", "", None)] * 20)
    assert leading(table) == list(table.index[:n_leading])


@pytest.mark.parametrize("kinds", [[], ["untested"], ["group"], ["group", "gradient"], ["gradient"] * 1200])
@pytest.mark.parametrize("n_samples", [8, 100])
def test_every_verdict_is_recognised(kinds, n_samples):
    assert is_verdict(verdict(pd.DataFrame({"kind": kinds, "role": "type", "p_group": 0.01}), n_samples))
    assert not is_verdict("Found 3 biclusters in 0.1 s.")


def test_a_few_predicted_samples_get_the_verdict_of_the_reference(clustered, make_planted):
    reference, new = clustered.copy(), make_planted(5, seed=1)
    reference.uns["fpsc"]["biclusters"]["kind"] = "gradient"
    gf.tl.predict(new, reference)
    assert stored_verdict(new, "fpsc").startswith("In the reference: no distinct group: the clusters only")


def test_the_verdict_of_a_split_leaves_out_what_it_inherits(clustered):
    adata = gf.tl.fpsc(clustered, restrict_to=("fpsc", ["0"]), copy=True)
    assert len(gf.get.biclusters(adata, key="fpsc_R"))
    assert stored_verdict(adata, "fpsc_R").startswith("Within 0 of 'fpsc': no biclusters were found")


def test_samples_carry_a_cut_but_not_a_column_that_only_has_its_name(clustered):
    adata = clustered.copy()
    adata.obs["fpsc_cut"] = 1
    assert "cut" not in gf.get.samples(adata)
    gf.tl.cut(adata, 2)
    np.testing.assert_array_equal(gf.get.samples(adata)["cut"], adata.obs["fpsc_cut"])
