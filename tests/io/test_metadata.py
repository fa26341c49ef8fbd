import numpy as np
import pandas as pd
import pytest

import genefpsc as gf
from genefpsc.io import read_gmt

SHEET = "sample,group,dose\nc,None,1.5\na,x,2\nb,x,\n"


@pytest.fixture
def table(save):
    return save("id,a,b,c\nu,1,2,3\nv,4,5,6\n")


@pytest.mark.parametrize(
    "sheet",
    [
        SHEET,
        SHEET.replace(",", "\t").encode("utf-16"),
        SHEET.replace(",", ";").replace(".", ","),
        SHEET.removeprefix("sample,"),
        SHEET.removeprefix("sample"),
        SHEET.replace("\n", ",\r\n"),
        "#" + SHEET,
        "#Identifier,Group,Dose\n#STRING,STRING,NUMBER\n#1,1,1\n" + SHEET,
        "# made in 2020\nOur samples,,\n\n" + SHEET,
        "[Header]\nDate,2020\n[Data],,\n" + SHEET,
        SHEET + "a,x,2\n",
        "group,sample,dose\nNone,c,1.5\nx,a,2\nx,b,NA\n",
    ],
)
def test_a_sheet_is_joined_by_name(table, save, sheet):
    obs = gf.read(table, metadata=save(sheet, "sheet.txt")).obs
    assert list(obs.columns) == ["group", "dose"]
    assert list(obs["group"]) == ["x", "x", "None"]
    np.testing.assert_array_equal(obs["dose"], [2, np.nan, 1.5])


def test_a_workbook_or_a_data_frame_is_a_sheet(table, tmp_path):
    frame = pd.DataFrame({"age": [3, 1, 2]}, index=list("cab"))
    frame.to_excel(tmp_path / "sheet.xlsx")
    for metadata in (frame, frame.reset_index(), tmp_path / "sheet.xlsx"):
        assert gf.read(table, metadata=metadata).obs.to_dict("list") == {"age": [1, 2, 3]}


def test_unmatched_names_are_reported_both_ways(table, save):
    with pytest.warns(UserWarning, match="sheet.csv") as caught:
        adata = gf.read(table, metadata=save(SHEET.replace("\nb,", "\nz,"), "sheet.csv"))
    assert "no row for 1 sample: 'b'" in str(caught[0].message)
    assert "not in the data: 'z'" in str(caught[1].message)
    assert list(adata.obs["group"].isna()) == [False, True, False]


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("sample,group\nx,1\ny,2\nz,3\n", "never joined by position"),
        (SHEET + "a,y,2\n", "lines 3 and 5: the sample 'a'"),
        (SHEET + "d,y\n", "line 5: .*ragged"),
        ("sample,group\n", "no sample sheet"),
    ],
)
def test_faulty_sheets(table, save, sheet, message):
    with pytest.raises(ValueError, match=message):
        gf.read(table, metadata=save(sheet, "sheet.csv"))


def test_numeric_names_are_not_matched_to_row_numbers(save):
    table = save("gene,1,2,3\nu,1,2,3\nv,4,5,6\n")
    sheet = save(",Sample ID,code\n1,3,007\n2,1,08\n3,2,09\n", "sheet.csv")
    assert list(gf.read(table, metadata=sheet).obs["code"]) == ["08", "09", "007"]


def test_names_that_r_or_an_aligner_changed_still_match(save):
    table = save("gene,X1.a,out/b_2.sorted.bam\nu,1,2\nv,4,5\n")
    adata = gf.read(table, metadata=save("sample,group\nb_2,y\n1-a,x\n", "sheet.csv"))
    assert list(adata.obs["group"]) == ["x", "y"]
    assert "2 apart from" in adata.uns["genefpsc_read"]["summary"]


def test_opposite_signs_are_different_samples(save):
    table = save("gene,CD4+,CD8.\nu,1,2\nv,4,5\n")
    with pytest.warns(UserWarning, match="'CD4[-+]'"):
        obs = gf.read(table, metadata=save("sample,group\nCD4-,x\nCD8+,y\n", "sheet.csv")).obs
    assert list(obs["group"].isna()) == [True, False]


def test_two_columns_of_names_are_doubted(table, save):
    with pytest.warns(UserWarning, match="both 'partner' and 'own'"):
        gf.read(table, metadata=save("partner,own\na,b\nb,c\nc,a\n", "sheet.csv"))
    obs = gf.read(table, metadata=save("partner,sample\na,b\nb,c\nc,a\n", "sheet.csv")).obs
    assert list(obs["partner"]) == ["c", "a", "b"]


def test_a_word_in_a_trait_of_numbers_is_reported(save):
    table = save("gene,a,b,c,d,e,f\nu,1,2,3,4,5,6\n")
    sheet = save("sample,age\na,31\nb,45\nc,unknown\nd,62\ne,58\nf,70\n", "sheet.csv")
    with pytest.warns(UserWarning, match="'age' are kept as text.*'unknown'"):
        assert gf.read(table, metadata=sheet).obs["age"]["a"] == "31"


def test_the_sheet_shows_which_way_the_table_lies(table, save):
    adata = gf.read(table, metadata=save("name,group\nv,y\nu,x\n", "sheet.csv"))
    assert adata.obs["group"].to_dict() == {"u": "x", "v": "y"}


def test_a_replaced_column_is_kept(save):
    table = save("sample,group,f1,f2,f3\nu,p,1,2,3\nv,q,4,5,6\n")
    with pytest.warns(UserWarning, match="group_original"):
        obs = gf.read(table, metadata=save("name,group\nv,y\nu,x\n", "sheet.csv")).obs
    assert obs.to_dict("list") == {"group_original": ["p", "q"], "group": ["x", "y"]}


@pytest.mark.parametrize("labels", ["T N T", "0 1 0", "x\ty\tx", "T N\nT"])
def test_cls(table, save, labels):
    adata = gf.read(table, metadata=save(f"3 2 1\r\n# T N\r\n{labels}\r\n", "classes.cls"))
    assert list(adata.obs["label"]) == ["T", "N", "T"]


def test_cls_whose_numbers_tools_read_differently(table, save):
    with pytest.warns(UserWarning, match="label 0 is read as the class 'T'"):
        adata = gf.read(table, metadata=save("3 2 1\n#T N\n1 0 1\n", "classes.cls"))
    assert list(adata.obs["label"]) == ["N", "T", "N"]


def test_numeric_cls(table, save):
    adata = gf.read(table, metadata=save("#numeric\n#hours\n0 1.5 3\n", "time.cls"))
    assert list(adata.obs["hours"]) == [0, 1.5, 3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("2 2 1\n# T N\nT N\n", "describes 2 samples, but the data has 3"),
        ("3 2 1\n# T N\nT N\n", "line 3: 3 labels are announced"),
        ("3 2 1\n# T N\nT N x\n", "do not fit"),
        ("T N T\n", "three lines"),
    ],
)
def test_faulty_cls(table, save, content, message):
    with pytest.raises(ValueError, match=message):
        gf.read(table, metadata=save(content, "classes.cls"))


def test_samples_named_by_numbers(save):
    table = save("gene,1,2,3\nu,7,8,9\nv,4,5,6\n")
    sheet = save("sample,group\n3.0,z\n1.0,x\n2.0,y\n", "sheet.csv")
    assert list(gf.read(table, metadata=sheet).obs["group"]) == ["x", "y", "z"]
    with pytest.warns(UserWarning, match="joined by the numbers in 'stage'"):
        gf.read(table, metadata=save("sample,stage\nS1,3\nS2,1\nS3,2\n", "sheet.csv"))


def test_a_transposed_sheet_is_named(table, save):
    with pytest.raises(ValueError, match="Transpose it"):
        gf.read(table, metadata=save("sample,a,b,c\ngroup,x,y,z\nage,1,2,3\n", "sheet.csv"))


def test_gmt(save):
    content = "\ufeffone\tna\tA\tB\tA\t\r\n\r\ntwo\t\tNA\r\none\tagain\tC\r\n"
    with pytest.warns(UserWarning, match="duplicate gene set names"):
        assert read_gmt(save(content, "sets.gmt")) == {"one": ["A", "B"], "two": ["NA"], "one-1": ["C"]}
    with pytest.raises(ValueError, match=r"line 1: .*tabs"):
        read_gmt(save("one,na,A,B\n", "sets.gmt"))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("sample,group,note", '{},{},"one\ttwo"'),
        ("sample;group;note", "{};{};one\ttwo"),
        ('sample,group,"a\tnote"', '{},{},"one\ttwo"'),
        ("sample,\tgroup", "{},\t{}"),
        ("sample\tgroup\tnote", '{}\t{}\t"one\ttwo, three"'),
        ("sample\tgroup\tnote, long", "{}\t{}\tone, two"),
    ],
)
def test_cells_of_a_sheet_may_hold_tabs(table, save, header, row):
    sheet = save("\n".join([header, *map(row.format, "abc", "xyx")]), "sheet.csv")
    assert list(gf.read(table, metadata=sheet).obs["group"]) == ["x", "y", "x"]
