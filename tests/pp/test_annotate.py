import gzip

import anndata as ad
import numpy as np
import pandas as pd
import pytest

import genefpsc as gf
from genefpsc.store import human_genes
from genefpsc.store.names import leading_genes
from genefpsc.store.symbols import display_names

MOUSE = ["ENSMUSG00000059552.14", "ENSMUSG00000086503.4", "ENSMUSG00000000000.1"]
GTF = """#!genome-build GRCm39
11\thavana\tgene\t1\t9\t.\t+\t.\tgene_id "ENSMUSG00000059552"; gene_version "14"; gene_name "Trp53";
11\thavana\texon\t1\t9\t.\t+\t.\tgene_id "ENSMUSG00000059552"; transcript_id "T1"; gene_name "Trp53";
X\thavana\tgene\t1\t9\t.\t-\t.\tgene_id "ENSMUSG00000086503"; gene_name "Xist";
"""
GFF = """##gff-version 3
11\tensembl\tgene\t1\t9\t.\t+\t.\tID=gene:ENSMUSG00000059552;Name=Trp53;description=a b
11\tensembl\tmRNA\t1\t9\t.\t+\t.\tID=transcript:T1;Parent=gene:ENSMUSG00000059552;Name=Trp53-201
X\tensembl\tncRNA_gene\t1\t9\t.\t-\t.\tID=gene:ENSMUSG00000086503;Name=Xist
"""
BIOMART = "Gene name,Gene stable ID\nTrp53,ENSMUSG00000059552\nXist,ENSMUSG00000086503\n"
FEATURES = "ENSMUSG00000059552\tTrp53\tGene Expression\nENSMUSG00000086503\tXist\tGene Expression\n"


def with_genes(names):
    return ad.AnnData(np.zeros((2, len(names))), var=pd.DataFrame(index=pd.Index(names, dtype=object)))


@pytest.fixture(scope="module")
def human():
    table = human_genes._table().query("ensembl > 0 and symbol != ''")
    return table.drop_duplicates("entrez").drop_duplicates("symbol").iloc[:6000:40]


def test_human_ids_show_as_symbols_unasked():
    names = ["ENSG00000141510.17", "ENSG00000198804", "CD4|920", "ENSG00000000000", "other"]
    adata = with_genes(names)
    assert display_names(adata, names, None) == ["TP53", "MT-CO1", "CD4", *names[3:]]
    gf.pp.annotate(adata)
    assert list(adata.var["gene_symbols"]) == ["TP53", "MT-CO1", "CD4", "", ""]
    assert list(adata.var["chromosome"][:2]) == ["17", "MT"]


def test_entrez_ids_are_told_from_row_numbers(human):
    adata = gf.pp.annotate(with_genes(human["entrez"].astype(str)), copy=True)
    assert list(adata.var["gene_symbols"]) == list(human["symbol"])
    chosen = np.random.default_rng(0).choice(12000, 500, replace=False)
    for rows in (range(20), range(1, 3001), range(1000, 1200), chosen):
        names = [str(row) for row in rows]
        assert display_names(with_genes(names), names, None) == names
    with pytest.raises(ValueError, match="no human Ensembl or Entrez IDs"):
        gf.pp.annotate(with_genes(names))


def test_a_column_of_ids_gives_symbols_unless_the_names_already_are(human):
    names = ["OLDNAME", *human["symbol"][1:]]
    for given, shown in ((names, names), ([f"{i}_at" for i in range(150)], list(human["symbol"]))):
        adata = with_genes(given)
        adata.var["id"] = human["entrez"].to_numpy()
        assert display_names(adata, given, None) == shown


@pytest.mark.parametrize("text", [GTF, GFF, BIOMART, FEATURES])
def test_a_file_gives_symbols(tmp_path, text):
    (tmp_path / "genes.gz").write_bytes(gzip.compress(text.encode()))
    adata = gf.pp.annotate(with_genes(MOUSE), tmp_path / "genes.gz", copy=True)
    assert list(adata.var["gene_symbols"]) == ["Trp53", "Xist", ""]
    assert list(adata.var_names) == MOUSE


def test_a_source_wins_and_other_genes_keep_their_symbols():
    adata = with_genes(MOUSE)
    adata.var["Symbol"] = ["old", "old", "kept"]
    gf.pp.annotate(adata, pd.DataFrame({"GENENAME": ["a b", "c d"], "SYMBOL": ["A", "B"]}, MOUSE[:2]))
    assert display_names(adata, MOUSE, None) == ["A", "B", "kept"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,symbol\nx,A\ny,B\n", "none of the data's genes"),
        (GTF.replace("gene_name", "note"), "no symbols"),
        ("one line\n", "neither a GTF file nor a table"),
    ],
)
def test_a_useless_source_is_explained(tmp_path, text, message):
    (tmp_path / "genes.txt").write_text(text)
    adata = with_genes(MOUSE)
    with pytest.raises(ValueError, match=message):
        gf.pp.annotate(adata, tmp_path / "genes.txt")
    assert adata.var.columns.empty


def renamed(clustered, names):
    """The planted result, as if its genes had had these names."""
    adata, names = clustered.copy(), dict(zip(clustered.var_names, names, strict=True))
    adata.var_names = pd.Index(names.values(), dtype=object)
    adata.uns["fpsc"]["genes"]["gene"] = adata.uns["fpsc"]["genes"]["gene"].map(names)
    return adata


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("ENSG{ensembl:011}.4", "ENSG{ensembl:011}"),
        ("ENSG{ensembl:011}.4", "{symbol}"),
        ("ENSG{ensembl:011}", "{entrez}"),
        ("{entrez}", "{symbol}"),
        ("{symbol}", "{entrez}"),
        ("{symbol}|{entrez}", "{symbol}"),
        ("{symbol}|{entrez}", "{entrez}"),
        ("X{entrez} /// {symbol}", "{symbol}"),
        ("{lower}", "{symbol}"),
    ],
)
def test_gene_sets_match_on_their_own(clustered, human, ours, theirs):
    genes = human.assign(lower=human["symbol"].str.lower()).to_dict("records")
    adata = renamed(clustered, [ours.format(**gene) for gene in genes])
    gf.tl.enrich(adata, {"first": [theirs.format(**gene) for gene in genes[:15]]})
    best = gf.get.enrichment(adata, "0").iloc[0]
    assert tuple(best[["overlap", "set_size", "n_background", "direction"]]) == (15, 15, 150, "up")


def test_probes_of_a_gene_are_listed_and_counted_once(clustered):
    adata = clustered.copy()
    adata.var["symbol"] = [f"A{i // 3}" + f" /// B{i}" * (i % 3 == 2) for i in range(150)]
    gf.tl.enrich(adata, {"first": ["A0", "A1", "B8"]})
    assert tuple(gf.get.enrichment(adata, "0").iloc[0][["overlap", "n_background"]]) == (3, 50)
    assert not leading_genes(adata, "fpsc", 8).duplicated(["bicluster", "symbol"]).any()


def test_enrichment_says_which_way_the_genes_go_also_in_older_results(clustered):
    adata = clustered.copy()
    genes = adata.uns["fpsc"]["genes"]
    genes.loc[genes["gene"].isin([f"g{i}" for i in range(8)]), "direction"] = "down"
    gf.tl.enrich(adata, {"low": [f"g{i}" for i in range(8)], "both": [f"g{i}" for i in range(15)]})
    table = gf.get.enrichment(adata, "0")
    rows = table.set_index("gene_set").loc[["low", "both"], ["direction", "n_up", "n_down"]]
    assert rows.to_numpy().tolist() == [["down", 0, 8], ["mixed", 7, 8]]
    record = adata.uns["fpsc"]
    record["enrichment"] = record["enrichment"].drop(columns=["direction", "n_up", "n_down"])
    pd.testing.assert_frame_equal(gf.get.enrichment(adata, "0"), table)


def test_predict_finds_ensembl_ids_by_their_symbols(make_planted, human):
    reference = make_planted()
    new = reference.copy()
    reference.var_names = pd.Index([f"ENSG{number:011}" for number in human["ensembl"]], dtype=object)
    new.var_names = pd.Index(human["symbol"].tolist(), dtype=object)
    gf.tl.fpsc(reference)
    assert list(gf.tl.predict(new, reference, copy=True).obs["fpsc"]) == list(reference.obs["fpsc"])
