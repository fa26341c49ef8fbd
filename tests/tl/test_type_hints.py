"""Cell types, programmes and doublets, as `tl.fpsc` suggests them."""

import anndata as ad
import numpy as np
import pytest

import genefpsc as gf
from genefpsc.store import human_genes
from genefpsc.tl._hints.marker_sets import read_marker_sets

MARKERS = {
    "T cell": "CD3D CD3E CD3G CD2 TRAC LCK CD5 CD6",
    "B cell": "CD79A CD79B MS4A1 CD19 CD22 BANK1 PAX5 BLK",
    "acinar cell": "PRSS1 PRSS2 CPA1 CPA2 CPB1 CTRB1 CTRC CEL",
    "": "ZNF1 ZNF2 ZNF3 ZNF4 ZNF5 ZNF6 ZNF7 ZNF8",
}


def cells(kinds, spelling=str.upper):
    """Each kind is the types in one droplet. A type has 8 markers, and 40 further genes of its own."""
    rng = np.random.default_rng(0)
    rates = np.tile(np.append(np.full(192, 0.01), rng.lognormal(-0.7, 1, 400)), (4, 1))
    for number, own in enumerate(rates):
        own[8 * number : 8 * number + 8], own[32 + 40 * number : 72 + 40 * number] = 12, 2.5
    adata = ad.AnnData(rng.poisson([rates[list(kind)].sum(axis=0) for kind in kinds]))
    adata.var_names = [*map(spelling, " ".join(MARKERS.values()).split()), *(f"g{n}" for n in range(560))]
    return gf.pp.prepare(adata, copy=True)


def row_of(adata, cell):
    """That of the smallest distinct group or cluster that holds it."""
    table = gf.get.biclusters(adata)[adata.obsm["fpsc"][cell]]
    return table[(table["kind"] == "group") | (table["cluster"] != "")].sort_values("n_samples").iloc[0]


@pytest.mark.parametrize("spelling", [str.upper, str.capitalize])
def test_known_types_are_named_and_an_unknown_one_is_not(spelling):
    adata = cells([[n] for n in range(4)] * 50, spelling)
    gf.tl.fpsc(adata)
    assert [row_of(adata, cell)["hint"] for cell in range(4)] == list(MARKERS)


def test_own_markers_take_the_place_of_the_bundled_ones():
    adata = cells([[n] for n in range(4)] * 50)
    gf.tl.fpsc(
        adata,
        marker_sets={"mine": ["ZNF1", "ZNF2", "absent"], "T": ["Cd3d"], "also T": ["CD79A", "CD3E", "CEL"]},
    )
    assert [row_of(adata, cell)["hint"] for cell in range(4)] == ["T", "", "", "mine"]
    with pytest.raises(TypeError, match="marker_sets must be a GMT file or a dict"):
        gf.tl.fpsc(adata, marker_sets=["CD3D"])


@pytest.mark.parametrize("singlets", [[[0], [1]], [[0], [0]]], ids=["both parts", "one part"])
def test_doublets_are_set_aside(singlets):
    adata = cells([[0, 1]] * 16 + singlets * 110)
    gf.tl.fpsc(adata)
    assert tuple(row_of(adata, 0)[["hint", "role"]]) == ("doublets", "nuisance")
    assert (row_of(adata, 20)["kind"] == "group") == (singlets[0] != singlets[1])


def test_a_rare_type_with_more_rna_is_no_doublet():
    adata = cells([[2, 2]] * 16 + [[0], [1]] * 110)
    gf.tl.fpsc(adata)
    assert row_of(adata, 0)["hint"] == "acinar cell"


def test_most_markers_of_every_bundled_set_are_human_symbols():
    for each in read_marker_sets(None):
        assert human_genes.are_symbols(np.array(sorted(each.markers), object)), each.name
