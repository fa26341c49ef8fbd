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


def test_a_small_panel_is_known_by_its_symbols(save):
    genes = ["Ltb (4050)", "Ncf1", "Eaf2", "Hvcn1", "Fcer2", "Tcl1a", "Bank1", "Nosip"]
    table = pd.DataFrame(np.tile(VALUES, (2, 1)), list("abcdefghijkl"), genes)
    assert list(gf.read(save(table.to_csv())).var_names) == genes


def test_a_wide_table_that_shows_no_side_is_doubted(save):
    table = pd.DataFrame(0.5, list("xyz"), [f"u{n}v" for n in range(200)])
    with pytest.warns(UserWarning, match="200 columns were taken for samples.*--genes-in"):
        gf.read(save(table.to_csv()))


@pytest.mark.parametrize("genes", [SYMBOLS, list("abcdefgh")])
@pytest.mark.parametrize("heading", ["ModelID", "sample"])
def test_a_sheet_may_name_samples_by_their_second_column(save, genes, heading):
    table = pd.DataFrame(VALUES, list("uvwxyz"), genes)
    table.insert(0, "ModelID", [f"line {n}" for n in range(6)])
    sheet = pd.DataFrame({heading: table["ModelID"].to_numpy(), "age": range(6)})[::-1]
    adata = gf.read(save(table.to_csv()), metadata=save(sheet.to_csv(index=False), "sheet.csv"))
    assert adata.obs["age"].to_dict() == dict(zip("uvwxyz", range(6), strict=True))


def test_a_first_column_of_groups_names_no_samples(save):
    mice = pd.MultiIndex.from_arrays([["wt", "ko"] * 3, list("uvwxyz")], names=["genotype", "mouse"])
    sheet = pd.DataFrame({"weight": range(6)}, mice).reset_index()[::-1]
    adata = gf.read(save(pd.DataFrame(VALUES, mice, SYMBOLS).to_csv()), metadata=sheet)
    assert adata.obs["weight"].to_dict() == dict(zip("uvwxyz", range(6), strict=True))


def test_cells_are_named_by_their_field_and_their_number(save):
    cells = pd.MultiIndex.from_product([[1, 2], [0, 1, 2]], names=["fov", "cell_ID"])
    table = pd.DataFrame(VALUES, cells, SYMBOLS)
    sheet = save("Cell ID,FOV,Area\n2.0,2,22\n1,2,12\n2,1,21\n1,1,11\n", "sheet.csv")
    adata = gf.read(save(table.to_csv()), metadata=sheet)
    assert adata.obs["Area"].to_dict() == {"1_1": 11, "2_1": 21, "1_2": 12, "2_2": 22}
    np.testing.assert_allclose(adata.X, VALUES[[1, 2, 4, 5]], rtol=1e-6)
    assert gf.read(save(table.to_csv())).obs["fov"].tolist() == [1, 1, 2, 2]


@pytest.mark.parametrize("in_table", ["two columns", "one name"])
def test_a_patient_and_a_visit_name_a_sample(save, in_table):
    pairs = pd.MultiIndex.from_product([["P1", "P2", "P3"], ["pre", "post"]], names=["patient", "visit"])
    table = pd.DataFrame(VALUES, pairs if in_table == "two columns" else pairs.map("-".join), SYMBOLS)
    sheet = pd.DataFrame({"dose": range(6)}, pairs).reset_index()[::-1]
    assert gf.read(save(table.to_csv()), metadata=sheet).obs["dose"].tolist() == list(range(6))


def test_a_shared_trait_joins_no_sheet_of_other_samples(save):
    table = pd.DataFrame(VALUES, list("uvwxyz"), SYMBOLS).assign(age=range(30, 36), sex=list("mf") * 3)
    sheet = table[["age", "sex"]].set_axis(list("opqrst"))
    with pytest.raises(ValueError, match="never joined by position"):
        gf.read(save(table.to_csv()), metadata=sheet)
