"""Sample sheets as sequencing facilities, TCGA, cBioPortal and GEO write them."""

import io

import numpy as np
import pandas as pd
import pytest

import genefpsc as gf


@pytest.fixture
def joined(save):
    def read(sheet, samples=("a", "b", "c")):
        table = save(f"gene,{','.join(samples)}\nu{',1' * len(samples)}\n")
        adata = gf.read(
            table, metadata=sheet if isinstance(sheet, pd.DataFrame) else save(sheet, "sheet.txt")
        )
        return adata.obs, adata.uns["genefpsc_read"]["summary"]

    return read


def test_a_row_for_each_lane(joined):
    obs, said = joined("sample,fastq_1,group,age\na,1.fq,x,\na,2.fq,x,30\nb,3.fq,y,41\nc,4.fq,y,52\n")
    assert obs.to_dict("list") == {"group": ["x", "y", "y"], "age": [30, 41, 52]}
    assert "differ between the rows of a sample: 'fastq_1'" in said


def test_a_trait_on_which_one_samples_lanes_disagree(joined):
    with pytest.warns(UserWarning, match="'group' is left missing for 1 sample .*'a'"):
        obs, _ = joined("sample,Lane,group\na,1,x\na,2,y\nb,1,y\nb,2,y\nc,1,x\nc,2,x\n")
    assert obs["group"].dropna().to_dict() == {"b": "y", "c": "x"}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("木曾センター", "shift_jis"),
        ("男", "shift_jis"),
        ("女", "shift_jis"),
        ("肝", "shift_jis"),
        ("男", "gbk"),
        ("腫瘤", "big5"),
        ("간", "euc_kr"),
        ("Białystok", "cp1250"),
        ("Zürich", "mac_roman"),
    ],
)
def test_other_code_pages_are_doubted(joined, text, encoding):
    with pytest.warns(UserWarning, match="another encoding.*Save it as UTF-8"):
        joined(f"sample,site\na,{text}\nb,x\nc,x\n".encode(encoding))


@pytest.mark.parametrize("text", ["Conceição", "Größe", "5 µM", "37 °C", "Crohn\u2019s", "“côté”", "cm³"])
def test_western_text_is_read_and_mentioned(joined, text):
    obs, said = joined(f"sample,site\na,{text}\nb,x\nc,x\n".encode("cp1252"))
    assert obs["site"]["a"] == text
    assert "read as Windows-1252" in said


@pytest.mark.parametrize(
    ("sheet", "doses"),
    [
        ('sample,dose\na,"1,000"\nb,"10,000"\nc,"2,500"\n', [1000, 10000, 2500]),
        ("sample\tdose\tpH\na\t1,000\t7.2\nb\t10,000\t7\nc\t500\t7\n", [1000, 10000, 500]),
        ("sample\tdose\na\t1,000\nb\t10,000\nc\t0.5\n", [1000, 10000, 0.5]),
        ("sample;dose;pH\na;1.000;7,2\nb;10.000;7\nc;500;7\n", [1000, 10000, 500]),
        ("sample;dose\na;1,125\nb;10,375\nc;2,250\n", [1.125, 10.375, 2.25]),
        ("sample\tdose\na\t1.000\nb\t10.000\nc\t2\n", [1, 10, 2]),
    ],
)
def test_thousands_in_a_trait(joined, sheet, doses):
    assert list(joined(sheet)[0]["dose"]) == doses


@pytest.mark.parametrize("separator", "\t;")
def test_a_mark_that_nothing_explains_stays_text(joined, separator):
    with pytest.warns(UserWarning, match="'dose' are kept as text.*decimals or thousands"):
        obs, _ = joined("sample|dose\na|1,000\nb|10,000\nc|2,500\n".replace("|", separator))
    assert obs["dose"]["b"] == "10,000"


@pytest.mark.parametrize("line_break", ["\r", "\n", "\r\n\r\n"])
def test_geo_traits_with_thousands_and_line_breaks(save, line_break):
    series = (
        '!Series_summary|"one~two"\n!Sample_geo_accession|"GSM1"|"GSM2"\n'
        '!Sample_description|"first~second"|"third~!fourth"\n!Sample_title|"a 5" dish"|"b"\n'
        '!Sample_characteristics_ch1|"dose: 1,000"|"dose: 10,000"\n'
        '!series_matrix_table_begin\n"ID_REF"|"GSM1"|"GSM2"\n"p"|1|2\n!series_matrix_table_end\n'
    )
    obs = gf.read(save(series.replace("|", "\t").replace("~", line_break))).obs
    assert list(obs["dose"]) == [1000, 10000]
    assert list(obs["description"]) == ["first second", "third !fourth"]


PATIENTS = "u1|TCGA-AA-0001|61|[Not Available]\nu2|TCGA-AA-A002|[Not Applicable]|II\n"
HEADER = "OTHER_PATIENT_ID|PATIENT_ID|AGE|STAGE\n"
DESCRIPTIONS = "#Other|Patient Identifier|Age|Stage\n#Legacy|The patient|In years|AJCC\n"
DESCRIPTIONS += "#STRING|STRING|NUMBER|STRING\n#1|1|1|1\n"


@pytest.mark.parametrize(
    "top",
    [
        DESCRIPTIONS + HEADER,
        DESCRIPTIONS.replace("#", "") + HEADER,
        HEADER
        + "uuid|bcr_patient_barcode|age_at_diagnosis|stage\nCDE_ID:|CDE_ID:2003301|CDE_ID:1|CDE_ID:2\n",
    ],
)
@pytest.mark.parametrize("dash", "-.")
def test_patients_join_to_barcodes(joined, top, dash):
    samples = ["TCGA-AA-A002-01A-11R-A00Z-07", "TCGA-AA-0001-01A-11R-A00Z-07", "TCGA-AA-0001-11A-01R-A00Z-07"]
    obs, said = joined((top + PATIENTS).replace("|", "\t"), [name.replace("-", dash) for name in samples])
    np.testing.assert_array_equal(obs["AGE"], [np.nan, 61, 61])
    assert list(obs["STAGE"].isna()) == [False, True, True]
    assert "3 of 3 samples, by the patient part of their barcodes. 2 samples share their patient" in said


def test_a_data_frame_of_patients(joined):
    sheet = pd.read_csv(io.StringIO(HEADER + PATIENTS), sep="|")
    obs, _ = joined(sheet, ["TCGA-AA-0001-01", "TCGA-AA-A002-01"])
    np.testing.assert_array_equal(obs["AGE"], [61, np.nan])


def test_normal_tissue_does_not_get_the_row_of_its_tumour(joined):
    sheet = "PATIENT_ID,SAMPLE_ID,type\nTCGA-AA-0001,TCGA-AA-0001-01,primary\n"
    with pytest.warns(UserWarning, match="no row for 1 sample: 'TCGA-AA-0001-11A'"):
        obs, said = joined(sheet, ["TCGA-AA-0001-01A", "TCGA-AA-0001-11A"])
    assert list(obs["type"].isna()) == [False, True]
    assert "by the sample part" in said


def test_a_sheet_may_have_the_longer_barcodes(joined):
    sheet = "sample,age\nTCGA-AA-0001-01A,61\nTCGA-AA-0001-01B,61\nTCGA-AA-0002-01A,48\n"
    assert list(joined(sheet, ["TCGA-AA-0002-01", "TCGA-AA-0001-01"])[0]["age"]) == [48, 61]


def test_gtex_donors_join_to_their_samples(joined):
    obs, _ = joined(
        "SUBJID,SEX\nGTEX-AAAA,1\nGTEX-AAAAB,2\n", ["GTEX-AAAAB-0226-SM-1", "GTEX-AAAA-0426-SM-2"]
    )
    assert list(obs["SEX"]) == [2, 1]
