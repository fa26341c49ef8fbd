"""Genes with two names, and samples that are named in a second column or in two."""

import numpy as np
import pandas as pd
import pytest

import genefpsc as gf
from genefpsc.store.identifiers import parts, symbol_and_id

SYMBOLS = ["TP53", "HLA-DRA", "CD19", "KRT8", "MYC", "SOX2", "NKX2-1", "C1orf43"]
VALUES = np.random.default_rng(0).random((6, 8)).round(4)
COMPOUNDS = {
    "{0} (71{1}5)": "71{1}5",
    "{0}..71{1}5.": "71{1}5",
    "{0}|71{1}5": "71{1}5",
    "{0}|NM_00054{1}.2": "NM_00054{1}.2",
    "{0}_ENSG0000014151{1}": "ENSG0000014151{1}",
    "{0} (ENSG0000014151{1}.12)": "ENSG0000014151{1}.12",
    "ENSMUSG0000014151{1}.3_{0}": "ENSMUSG0000014151{1}.3",
}


@pytest.mark.parametrize("form", COMPOUNDS)
def test_genes_with_a_symbol_and_an_id_are_known_on_either_side(save, form):
    genes = [form.format(symbol, n) for n, symbol in enumerate(SYMBOLS)]
    table = pd.DataFrame(VALUES, list("uvwxyz"), genes)
    for side in (table, table.T):
        assert list(gf.read(save(side.to_csv())).var_names) == genes
    assert [symbol_and_id(gene) for gene in genes] == [
        (symbol, COMPOUNDS[form].format(symbol, n)) for n, symbol in enumerate(SYMBOLS)
    ]
    assert "TP53" in parts(genes[0])


@pytest.mark.parametrize(
    "name",
    [
        "AL627309.1",
        "CD4_1",
        "ENSG00000141510.12",
        "ENSG00000182378.14_PAR_Y",
        "NM_000546",
        "ENSG00000141510_at",
        "1|2",
    ],
)
def test_other_names_are_not_taken_apart(name):
    assert symbol_and_id(name) is None
