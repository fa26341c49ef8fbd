import bz2
import datetime
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import genefpsc as gf
from genefpsc.io.table import grid

CLEAN = "gene,a,b,Müller\nTP53,1.5,2,3000.25\nBRCA1,-4,5.25,NA\nEGFR,7,0.125,9\n"
VALUES = [[1.5, -4, 7], [2, 5.25, 0.125], [3000.25, np.nan, 9]]
TABS, SEMICOLONS = CLEAN.replace(",", "\t"), CLEAN.replace(",", ";")
HEADER, BODY = CLEAN.split("\n", 1)


def zipped(*names):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in names:
            archive.writestr(name, CLEAN)
    return buffer.getvalue()


def beside_ids(heading, *cells):
    lines = zip(CLEAN.splitlines(), (heading, *cells), strict=True)
    return "".join(line.replace(",", f",{cell},", 1) + "\n" for line, cell in lines)


def assert_clean(adata):
    assert list(adata.obs_names) == ["a", "b", "Müller"]
    assert list(adata.var_names) == ["TP53", "BRCA1", "EGFR"]
    np.testing.assert_array_equal(adata.X, VALUES)


SAME = {
    "clean": CLEAN,
    "tabs": TABS,
    "blanks": CLEAN.replace(",", "   "),
    "bars": CLEAN.replace(",", "|"),
    "padded": CLEAN.replace(",", " , "),
    "padded with tabs": CLEAN.replace(",", ",\t"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": TABS.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "parted accents": CLEAN.replace("ü", "u\u0308"),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "decimal commas and tabs": TABS.replace(".", ","),
    "decimal commas, quoted": '"' + TABS.replace(".", ",").replace("\t", '","').replace("\n", '"\n"')[:-1],
    "thousands": SEMICOLONS.replace(".", ",").replace("3000", "3.000"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "blank rows": "\n" + CLEAN.replace("\nEGFR", "\n,,,\n \nEGFR") + ",,,\n",
    "title": "Counts, batch 2, 2020\n" + CLEAN,
    "padded title": "Table 1,,,\nExported,2020,,\n,,,\n" + CLEAN,
    "title as wide as the table": "one,two,three,four\n" + CLEAN,
    "comments": "# it's 5\", a,b,c\n" * 500 + CLEAN.replace("\nEGFR", "\n# more\nEGFR"),
    "commented header": "#" + CLEAN,
    "measure below the header": f"{HEADER.replace('gene', 'Hybridization REF')}\ngene_id,tpm,tpm,tpm\n{BODY}",
    "sep line": "sep=;\n" + SEMICOLONS,
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator in rows": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "trailing separator in header": HEADER + ",\n" + BODY,
    "empty corner": CLEAN.removeprefix("gene"),
    "short header": CLEAN.removeprefix("gene,"),
    "short header, trailing separator": CLEAN.removeprefix("gene,").replace("\n", ",\n"),
    "write.table": '"a" "b" "Müller"\n"TP53" 1.5 2 3000.25\n"BRCA1" -4 5.25 NA\n"EGFR" 7 0.125 9\n',
    "aligned": CLEAN.replace(",", " ").replace(" 2 ", "  2 ").replace("9\n", "9 \n").replace("BR", " BR"),
    "row numbers": "".join(f"{n or ''},{line}\n" for n, line in enumerate(CLEAN.splitlines())),
    "empty margin": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "description": beside_ids("about", '"p53, ""guardian"""', '"two\nlines"', "5' end"),
    "length": beside_ids("Length", 1200, 800, 950),
    "entrez": beside_ids("Entrez_Gene_Id", 7157, "", 1956),
    "chromosome": beside_ids("chr", 17, 17, 7),
    "annotation last": "".join(f"{line},x{n or ''} y\n" for n, line in enumerate(CLEAN.splitlines())),
    "tallies": CLEAN + "__no_feature,1,2,3\nTotal,4,5,6\n",
    "samples in rows": "id,TP53,BRCA1,EGFR\na,1.5,-4,7\nb,2,5.25,0.125\nMüller,3000.25,,9\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode("utf-16")),
    "zip": zipped("data.csv"),
} | {f"missing as {mark!r}": CLEAN.replace("NA", mark) for mark in ("", "NaN", "null", "#N/A", " NA ")}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_clean_result(save, form):
    assert_clean(gf.read(save(SAME[form])))


FAULTS = {
    "word": (CLEAN.replace("5.25", "low"), r"data.csv, line 3: in column 'b', 'low' is not a number"),
    "word in the first row": (CLEAN.replace("1.5", "low"), "line 2: in column 'a', 'low'"),
    "word in a narrow table": (",a,b\n\ng1,low,2\ng2,3,4\ng3,5,6\n", "line 3: in column 'a', 'low'"),
    "word in the only sample": ("gene,a\ng1,low\ng2,3\ng3,5\n", "line 2: in column 'a', 'low'"),
    "a sample of words": ("gene,s1,s2,s3\ng1,1,2,x\ng2,3,4,y\n", "line 2: in column 's3', 'x'"),
    "words among the samples": ("gene,a,b,c,d\ng1,1,2,x,3\ng2,3,4,y,5\n", "line 2: in column 'c', 'x'"),
    "boolean": (CLEAN.replace("5.25", "TRUE"), "line 3: in column 'b', 'TRUE'"),
    "second header": (CLEAN + HEADER + "\n", "line 5: in column 'a', 'a'"),
    "several measures": (f"{HEADER}\ngene_id,count,tpm,count\n{BODY}", "line 2: in column 'a', 'count'"),
    "short row": (CLEAN.replace(",5.25", ""), "line 3: .*'BRCA1' is ragged: it has 3 fields, not 4"),
    "short first row": (CLEAN.replace(",1.5", ""), "line 2: .*ragged"),
    "long row": (CLEAN.replace("5.25", "5,25"), "line 3: .*ragged: it has 5 fields"),
    "long first row": (CLEAN.replace("1.5", "1,5"), "line 2: .*ragged: it has 5 fields"),
    "cut row": (CLEAN[:-6], "line 4: .*truncated"),
    "cut after a separator": (CLEAN.replace("NA", "1")[:-2], "line 4: .*truncated"),
    "open quote": (CLEAN + '"MY', "line 5: a quote is opened"),
    "stray quotes": (beside_ids("about", '"a', "b", 'c"') + BODY * 9, "line 2: a quote is opened and not"),
    "cut gzip": (gzip.compress((HEADER + "\n" + BODY * 3000).encode())[:-30], r"line \d+: .*truncated"),
    "zero bytes": (CLEAN + "\0" * 9, "line 5: .*zero bytes"),
    "mixed marks": (SEMICOLONS.replace("5.25", "5,25"), "line 3: .*'5,25' is spelled unlike"),
    "thousands or decimals": ("gene\ta\tb\ng1\t12\t1,234\ng2\t567\t8\n", "line 2: .*'1,234' is ambiguous"),
    "points or thousands": ("gene;a;b\ng1;12;3\ng2;567;1.234\n", "line 3: .*'1.234' is ambiguous"),
    "no header": (BODY, "line 1: .*header is expected"),
    "unnamed sample": (CLEAN.replace(",b,", ",,"), "line 1: column 3 .* no name"),
    "unnamed last sample": (CLEAN.replace("Müller", ""), "line 1: column 4 .* no name"),
    "header lacks a sample": (CLEAN.replace(",Müller", ""), "line 1: the header has 3 fields"),
    "header of Entrez IDs lacks a sample": ("gene,a,b\n7157,1,2,3\n672,4,5,6\n", "line 1: the header has 3"),
    "no header above a first row that counts": ("g1,1,2,3\ng2,4,5,6\n", "line 1: .*header is expected"),
    "header too long": (CLEAN.replace("Müller", "c,d"), "line 1: the header has 5 fields"),
    "header alone": (HEADER, "no rows of numbers"),
    "empty": ("", "is empty"),
    "blank": ("\n \n", "is empty"),
    "long form": ("gene,sample,value\ng1,a,1\ng1,b,2\ng2,a,3\ng2,b,4\n", "long table"),
    "web page": ("<!DOCTYPE html><p>404</p>", "web page"),
    "archive": (zipped("a.csv", "b.csv"), "archive of 2 files"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_with_its_line(save, fault):
    content, message = FAULTS[fault]
    with pytest.raises(ValueError, match=message):
        gf.read(save(content))


@pytest.mark.parametrize(
    "header",
    ["gene,101,007,3", ",101,007,3", "101,007,3", "Title\nEntrezID,101,007,3", "genes/arrays,101,007,3"],
)
def test_numbers_stay_names(save, header):
    adata = gf.read(save(f"{header}\n7157,1,2,3\n0672,4,5,6\n"))
    assert list(adata.obs_names) == ["101", "007", "3"]
    assert list(adata.var_names) == ["7157", "0672"]
    np.testing.assert_array_equal(adata.X.T, [[1, 2, 3], [4, 5, 6]])


def test_names_that_look_missing_stay_names(save):
    assert list(gf.read(save("gene,NA,b\nNA,1,2\nnan,3,4\nnull,5,6\n")).var_names) == ["NA", "nan", "null"]


@pytest.mark.parametrize("row", ["NA,NA,NA", ",,"])
def test_a_first_gene_without_values_is_kept(save, row):
    adata = gf.read(save(f",a,b,c\n\ng1,{row}\ng2,1,2,3\ng3,4,5,6\n"))
    assert list(adata.obs_names) == ["a", "b", "c"]
    assert np.isnan(adata[:, "g1"].X).all()


def test_a_table_without_row_names_loses_no_column(save):
    adata = gf.read(save("x1,x2,x3,label\n1,2,3,0\n4,5,6,1\n"), genes_in="columns")
    np.testing.assert_array_equal(adata.X, [[1, 2, 3], [4, 5, 6]])
    assert list(adata.obs["label"]) == [0, 1]


def test_duplicates_are_made_unique(save):
    with pytest.warns(UserWarning, match="duplicate") as caught:
        adata = gf.read(save("gene,a,a\nX,1,2\nX,3,4\nX-1,5,6\n"))
    assert (list(adata.obs_names), list(adata.var_names)) == (["a", "a-1"], ["X", "X-2", "X-1"])
    assert len(caught) == 2


@pytest.mark.parametrize("date", ["1-Mar", "02-Sep", "Sep-02", "2021-03-01", "3/1/2021", "44256", "2.31E+13"])
def test_dates_among_symbols_are_reported(save, date):
    with pytest.warns(UserWarning, match="spreadsheet.*into dates"):
        adata = gf.read(save(f"{CLEAN}SEPT2,1,2,3\nMARCH1,1,2,3\n{date},1,2,3\n"))
    assert adata.var_names[-1] == date


@pytest.mark.parametrize(
    ("corner", "rows", "columns", "genes_in"),
    [
        ("", ["x", "y"], ["u", "v", "w"], "rows"),
        ("", ["x", "y", "z"], ["ENSG00000141510", "ENSG00000012048"], "columns"),
        ("", ["x", "y"], ["1007_s_at", "1053_at"], "columns"),
        ("", ["GSM1", "GSM2"], ["u", "v"], "columns"),
        ("sample", ["x", "y"], ["u", "v", "w"], "columns"),
        ("sample", ["TP53", "EGFR"], ["u", "v", "w"], "rows"),
        ("", ["11", "22", "33", "44"], ["CD4", "CD8", "CD19"], "rows"),
        ("", ["11", "22", "33"], ["G1", "G2"], "rows"),
        ("", ["x", "y"], [str(n * 37) for n in range(1, 30)], "columns"),
    ],
)
def test_orientation(save, corner, rows, columns, genes_in, caplog):
    path = save(pd.DataFrame(0.5, pd.Index(rows, name=corner), columns).to_csv())
    adata = gf.read(path)
    assert list(adata.var_names) == (rows if genes_in == "rows" else columns)
    assert f"{adata.n_obs} samples x {adata.n_vars} genes" in caplog.text
    assert f"Genes are in {genes_in}" in adata.uns["genefpsc_read"]["summary"]
    assert gf.read(path, genes_in="rows" if genes_in == "columns" else "columns").shape == adata.shape[::-1]


def test_featurecounts(save):
    adata = gf.read(
        save(
            '# Program:featureCounts; Command:"featureCounts" "-a"\n'
            "Geneid\tChr\tStart\tEnd\tStrand\tLength\tout/a.bam\tout/b.bam\n"
            "1\t1;1\t10;40\t20;90\t+;+\t62\t5\t6\n2\t2\t7\t9\t-\t3\t0\t16777217\n"
        )
    )
    np.testing.assert_array_equal(adata.X, [[5, 0], [6, 16777217]])
    assert list(adata.var["Length"]) == [62, 3]
    assert adata.uns["genefpsc_read"]["format"] == "featureCounts"


@pytest.fixture
def frame():
    values = np.random.default_rng(0).random((40, 4)).round(4)
    return pd.DataFrame(values, [f"ENSG{n:011}" for n in range(40)], list("ABCD"))


@pytest.mark.parametrize("place", [0, 4])
@pytest.mark.parametrize("counts", [False, True])
def test_an_unknown_numeric_annotation_is_doubted(save, frame, place, counts):
    table = (frame * 100).round() if counts else frame
    table.insert(place, "bases", frame["A"] if counts else range(1000, 1040))
    with pytest.warns(UserWarning, match="'bases' was read as values"):
        gf.read(save(table.to_csv()))


@pytest.mark.parametrize(
    "results",
    ["logFC AveExpr t P.Value adj.P.Val B", "logFC logCPM LR PValue FDR", "log2FoldChange lfcSE stat pvalue"],
)
def test_the_results_of_a_test_are_no_samples(save, frame, results):
    statistics = pd.DataFrame(0.5, frame.index, results.split())
    adata = gf.read(save(pd.concat([frame, statistics], axis=1).to_csv()))
    assert (list(adata.obs_names), list(adata.var)) == (list("ABCD"), results.split())


def test_a_replicate_called_patient_is_a_sample(save, frame):
    names = ["Control", "Control.1", "Patient", "Patient.1"]
    assert list(gf.read(save(frame.set_axis(names, axis=1).to_csv())).obs_names) == names


def test_mixed_measures_are_doubted(save, frame):
    frame.columns = pd.Index(["a_count", "b_count", "a_FPKM", "b_FPKM"])
    with pytest.warns(UserWarning, match="different measures .'a_FPKM', 'a_count'"):
        gf.read(save(frame.to_csv()))


@pytest.mark.parametrize(("name", "place", "prefix"), [("RIN", 0, ""), ("SD", 39, ""), ("Batch", 0, "x")])
def test_a_trait_or_a_footer_among_the_genes_is_doubted(save, frame, name, place, prefix):
    frame.index = pd.Index([name if n == place else prefix + gene for n, gene in enumerate(frame.index)])
    with pytest.warns(UserWarning, match=f"unlike the rest: '{name}'"):
        gf.read(save(frame.to_csv()))


def test_a_sample_without_values_is_reported(save, frame):
    with pytest.warns(UserWarning, match="no values for 1 sample: 'E'"):
        gf.read(save(frame.assign(E=np.nan).to_csv()))


def test_numbers_among_the_annotations_are_doubted(save):
    with pytest.warns(UserWarning, match="'score' stand among the annotations"):
        assert_clean(gf.read(save(beside_ids("score,symbol", "1,x", "2,y", "3,z"))))


def test_formulas_without_results_are_reported(workbook):
    book = openpyxl.load_workbook(workbook)
    book["values"]["E5"] = "=C5+D5"
    book.save(workbook)
    with pytest.warns(UserWarning, match="never computed"):
        assert_clean(gf.read(workbook))


def test_another_code_page_is_doubted(save):
    with pytest.warns(UserWarning, match="another encoding"):
        gf.read(save(CLEAN.replace("Müller", "образец").encode("cp1251")))


def test_what_comes_after_the_first_piece_is_checked_too(save, monkeypatch):
    monkeypatch.setattr(grid, "_CELLS_AT_ONCE", 64)
    whole = "gene;a;b\n" + "".join(f"g{n};{n};1\n" for n in range(600))
    np.testing.assert_array_equal(gf.read(save(whole + "g600;0,5;1\n")).X[0], [*range(600), 0.5])
    with pytest.raises(ValueError, match="line 602: in column 'b', 'oops'"):
        gf.read(save(whole + "g600;1;oops\n"))


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    shape=st.tuples(st.integers(2, 6), st.integers(1, 5)),
    dialect=st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", ".")]),
    quoting=st.sampled_from([0, 1, 2]),
    corner=st.sampled_from(["gene", "", False]),
    seed=st.integers(0, 99),
)
def test_what_pandas_writes_is_read_back(tmp_path_factory, shape, dialect, quoting, corner, seed):
    values = np.random.default_rng(seed).normal(size=shape).round(5) * 10.0 ** (seed % 5)
    frame = pd.DataFrame(values, [f"id {n}" for n in range(shape[0])], [f"x,{n}" for n in range(shape[1])])
    path = tmp_path_factory.getbasetemp() / "written.txt"
    frame.to_csv(path, sep=dialect[0], decimal=dialect[1], quoting=quoting, index_label=corner)
    adata = gf.read(path)
    assert (list(adata.var_names), list(adata.obs_names)) == (list(frame.index), list(frame.columns))
    np.testing.assert_allclose(adata.X.T, values, rtol=1e-6)


@pytest.fixture
def workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Supplementary data"])
    sheet = book.create_sheet("values")
    for row in (["Table 1"], [], HEADER.split(","), ["TP53", 1.5, 2, "3000.25"], ["BRCA1", -4, 5.25]):
        sheet.append([None, *row])
    sheet.append([None, "EGFR", 7, 0.125, 9])
    other = book.create_sheet("other")
    for row in (["gene", 1, 2], [datetime.datetime(2021, 3, 1), 1.234, 2], ["MYC", 3, 4]):
        other.append(row)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def test_workbook(workbook, save):
    assert_clean(gf.read(workbook))
    assert_clean(gf.read(save(gzip.compress(workbook.read_bytes()), "book.xlsx.gz")))
    with pytest.warns(UserWarning, match="'2021-03-01'"):
        other = gf.read(workbook, assay="other")
    np.testing.assert_allclose(other["1"].X, [[1.234, 3]])
    with pytest.raises(ValueError, match=r"no worksheet 'x'.*'values'"):
        gf.read(workbook, assay="x")
    with pytest.raises(ValueError, match="truncated or damaged"):
        gf.read(save(workbook.read_bytes()[:2000], "cut.xlsx"))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_table_beyond_memory_is_refused(save, monkeypatch, pack):
    path = save(pack(("gene,a,b\n" + "g,1,2\n" * 200_000).encode()))
    for limit in ("0.001", "0.01"):  # below the text's size, and below the table's
        monkeypatch.setenv("GENEFPSC_MEMORY_GB", limit)
        with pytest.raises(ValueError, match=r"too large: unpacked, it needs about .* MB"):
            gf.read(path)


def test_line_breaks_within_headings(save):
    assert_clean(gf.read(save(CLEAN.replace("gene", '"Gene\nID"'))))
    assert list(gf.read(save(CLEAN.replace(",a,", ',"day 1\nrep A",'))).obs_names)[:2] == ["day 1 rep A", "b"]
    assert gf.read(save('"Gene\nID",101,102,205\n' + BODY)).shape == (3, 3)


def test_a_header_of_two_levels_from_pandas(save):
    assert_clean(gf.read(save("group,x,x,y\nsample,a,b,Müller\ngene,,,\n" + BODY)))


def test_headers_of_numbers_and_rows_of_values_are_not_confused(save):
    with pytest.raises(ValueError, match="repeats its header"):
        gf.read(save("gene,1,2,3\nu,4,5,6\ngene,1,2,3\nv,7,8,9\n"))
    with pytest.raises(ValueError, match="where a header is expected"):
        gf.read(save("A1BG,12,40,7\n" + BODY))


def test_wrong_arguments(save, tmp_path):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        gf.read(tmp_path / "absent.csv")
    with pytest.raises(ValueError, match="neither a zarr store nor 10x"):
        gf.read(tmp_path)
    with pytest.raises(ValueError, match="genes_in"):
        gf.read(save(CLEAN), genes_in="cols")
    with pytest.raises(ValueError, match="single matrix"):
        gf.read(save(CLEAN), assay="counts")


@pytest.mark.parametrize(
    "text",
    [
        "gene,Patient,Donor,Control\ng1,10,2,3\ng2,4,50,6\ng3,7,8,90\n",
        ",Patient,Donor,Control\ng1,1.5,2.5,3\ng2,4.25,5.5,6\ng3,7.5,8,9\n",
        "gene,Start,Middle,End\ng1,1.5,2.5,3.5\ng2,4.25,5.5,6.5\ng3,7.5,8,9\n",
    ],
)
def test_samples_may_be_named_like_annotations(save, text):
    assert list(gf.read(save(text)).obs_names) == text.split("\n")[0].split(",")[1:]


def test_positions_with_thousands_marks_stay_annotations(save):
    adata = gf.read(save("gene\tStart\tEnd\ta\tb\ng1\t11,869\t14,409\t1\t2\ng2\t29,554\t31,109\t3\t4\n"))
    assert list(adata.obs_names) == ["a", "b"]


@pytest.mark.parametrize("order", ["gene", "sample"])
def test_a_long_table_with_numbered_samples_is_refused(save, order):
    table = pd.MultiIndex.from_product([[f"g{n}" for n in range(500)], [1, 2, 3]], names=["gene", "sample"])
    text = table.to_frame(index=False).assign(value=1.5).sort_values(order, kind="stable").to_csv(index=False)
    with pytest.raises(ValueError, match="a long table"):
        gf.read(save(text))
