import logging

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import genefpsc as gf

SETS = {
    "first": [f"g{i}" for i in range(3, 20)] + ["not measured"],
    "second": [f"g{i}" for i in range(15, 28)],
    "noise": [f"g{i}" for i in range(60, 150)],
}


@pytest.fixture(scope="module")
def clustered(make_planted):
    adata = make_planted()
    gf.tl.fpsc(adata, mask_var=np.arange(150) < 100)
    return adata


@pytest.fixture
def adata(clustered):
    return clustered.copy()


def test_p_values_use_all_possible_markers_and_the_fdr_counts_every_pair(adata):
    gf.tl.enrich(adata, SETS)
    tested, expected = set(adata.var_names), {}
    for name in gf.get.biclusters(adata).index:
        own = set(gf.get.genes(adata, name)["gene"])
        for title, genes in SETS.items():
            marked = tested.intersection(genes)
            counts = [[len(own & marked), len(own - marked)], [len(marked - own), len(tested - own - marked)]]
            expected[name, title] = stats.fisher_exact(counts, alternative="greater").pvalue
    fdr = dict(zip(expected, multipletests(list(expected.values()), method="fdr_bh")[1], strict=True))
    table = gf.get.enrichment(adata).set_index(["bicluster", "gene_set"])
    assert 0 < len(table) < len(expected)
    assert list(table["p_value"]) == pytest.approx([expected[pair] for pair in table.index], rel=1e-9, abs=0)
    assert list(table["fdr"]) == pytest.approx([fdr[pair] for pair in table.index], rel=1e-9, abs=0)
    assert list(table["genes"].str.split(", ").map(len)) == list(table["overlap"])


def test_a_gmt_file_equals_a_dict(adata, tmp_path):
    (tmp_path / "sets.gmt").write_text("".join("\t".join([name, "", *g]) + "\n" for name, g in SETS.items()))
    gf.tl.enrich(adata, SETS)
    from_dict = gf.get.enrichment(adata)
    gf.tl.enrich(adata, tmp_path / "sets.gmt")
    assert gf.get.enrichment(adata).equals(from_dict)


def test_genes_in_no_set_are_reported(adata, caplog):
    with caplog.at_level(logging.INFO, "genefpsc"):
        gf.tl.enrich(adata, SETS)
    lost = set(gf.get.genes(adata)["gene"]).difference(*SETS.values())
    assert lost
    assert set(adata.uns["fpsc"]["enrichment_unmatched"]["gene"]) == lost
    assert f"{len(lost)} of the biclusters'" in caplog.text


def test_probes_of_one_gene_count_once_and_unnamed_ones_not_at_all(adata):
    adata.var["entrez"] = np.where(np.arange(150) < 90, np.arange(150) // 3, np.nan)
    gf.tl.enrich(adata, {"first": range(5)}, gene_symbols="entrez", direction="up")
    best = gf.get.enrichment(adata).sort_values("p_value").iloc[0]
    assert tuple(best[["overlap", "set_size", "n_background"]]) == (5, 5, 30)


def test_set_sizes_are_counted_among_the_tested_genes(adata):
    gf.tl.enrich(adata, SETS, min_set_size=14, max_set_size=17)
    assert set(gf.get.enrichment(adata)["gene_set"]) == {"first"}


@pytest.mark.parametrize(
    ("form", "kind"),
    [("ENSG{:011}", "Ensembl IDs"), ("{}", "Entrez"), ("Xyz{}", "as for mouse"), ("{}_s_at", "probe")],
)
def test_another_kind_of_identifier_gets_a_warning(adata, form, kind):
    adata.var["id"] = [form.format(i) for i in range(150)]
    adata.var["hgnc"] = [f"ABC{i}" for i in range(150)]
    with pytest.warns(UserWarning, match=f"{kind}.*as for human.*Pass gene_symbols='hgnc'"):
        gf.tl.enrich(adata, {"first": adata.var["hgnc"][:20]}, gene_symbols="id")
    assert gf.get.enrichment(adata).empty


@pytest.mark.parametrize(
    ("sets", "options", "error", "message"),
    [
        ({"a": "g1"}, {}, TypeError, "list of genes"),
        (["g1"], {}, TypeError, "GMT file or a dict"),
        ({}, {}, ValueError, "no genes"),
        ("absent.gmt", {}, OSError, "absent.gmt"),
        (SETS, {"gene_symbols": "symbol"}, KeyError, "no column 'symbol'"),
        (SETS, {"direction": "left"}, ValueError, "direction"),
        (SETS, {"min_set_size": 5, "max_set_size": 2}, ValueError, "below min_set_size"),
    ],
)
def test_mistakes_are_named(adata, sets, options, error, message):
    with pytest.raises(error, match=message):
        gf.tl.enrich(adata, sets, **options)


INTERFERON = [
    "ISG15",
    "MX1",
    "MX2",
    "OAS1",
    "OAS2",
    "OAS3",
    "OASL",
    "IFIT1",
    "IFIT2",
    "IFIT3",
    "RSAD2",
    "IFI6",
    "IRF7",
    "IFITM3",
    "BST2",
]


@pytest.mark.parametrize("spelling", [str.upper, str.capitalize])
def test_the_bundled_sets_need_no_argument_and_say_each_thing_once(adata, spelling):
    others = gf.datasets.leukemia().var["gene_symbols"].replace("", None).dropna().drop_duplicates()
    names = [*INTERFERON, *others[~others.isin(INTERFERON)][:135]]
    adata.var["symbol"] = list(map(spelling, names))
    gf.tl.enrich(adata)
    table = gf.get.enrichment(adata, adata.obs["fpsc"][adata.obs["truth"] == "0"].iloc[0])
    assert "virus" in table["gene_set"][0]
    assert table["fdr"][0] < 1e-6
    assert not table["genes"].duplicated().any()


def test_the_bundled_sets_warn_of_genes_without_symbols(adata):
    with pytest.warns(UserWarning, match="0 of the 150 tested genes"):
        gf.tl.enrich(adata)
    assert gf.get.enrichment(adata).empty


def test_the_groups_of_any_column_are_tested_by_their_markers(adata):
    gf.tl.enrich(adata, SETS, groupby="truth")
    best = gf.get.enrichment(adata).drop_duplicates("bicluster").set_index("bicluster")
    assert list(best.loc[["0", "1"], "gene_set"]) == ["first", "second"]
    gf.tl.enrich(adata, SETS, groupby="truth", direction="down")
    assert tuple(gf.get.enrichment(adata, "2").loc[0, ["gene_set", "direction"]]) in {
        ("first", "down"),
        ("second", "down"),
    }
