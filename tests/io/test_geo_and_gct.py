import gzip

import numpy as np
import pytest

import genefpsc as gf

SERIES = """!Series_title|"A study"
!Series_supplementary_file|"ftp://example.org/suppl/GSE1_counts.txt.gz"

!Sample_title|"first"|"second"
!Sample_geo_accession|"GSM1"|"GSM2"
!Sample_characteristics_ch1|"tissue: liver"|"age: 40"
!Sample_characteristics_ch1|"age: 31"|""
!series_matrix_table_begin
"ID_REF"|"GSM1"|"GSM2"
7|1.5|null
"8"|3|4
!series_matrix_table_end
""".replace("|", "\t")

DATA_SET = """^DATASET = GDS1
^SUBSET = GDS1_1
!subset_description = liver
!subset_sample_id = GSM1
!subset_type = tissue
^DATASET = GDS1
#GSM1 = Value for GSM1: first
!dataset_table_begin
ID_REF|IDENTIFIER|GSM1|GSM2|Gene ID
7|TP53|1.5|null|7157
8|MYC|3|4|
!dataset_table_end
""".replace("|", "\t")

FAMILY = """^SERIES = GSE1
!Series_sample_id = GSM1
!Series_sample_id = GSM2
^PLATFORM = GPL1
!platform_table_begin
ID|Symbol
8|MYC
7|TP53
!platform_table_end
^SAMPLE = GSM1
!Sample_characteristics_ch1 = tissue: liver
!Sample_platform_id = GPL1
!sample_table_begin
ID_REF|VALUE|ABS_CALL
7|1.5|P
8|3|A
!sample_table_end
^SAMPLE = GSM2
!Sample_platform_id = GPL1
!sample_table_begin
ID_REF|DETECTION P-VALUE|VALUE
8|0.01|4
!sample_table_end
""".replace("|", "\t")

GCT_2 = "#1.2\n2|2\nName|Description|GSM1|GSM2\n7|1|1.5|\n8|2|3|4\n".replace("|", "\t")
GCT_3 = "#1.3\n2|2|1|2\nid|entrez|GSM1|GSM2\ntissue|na|liver|-666\nage|na|31|40\n7|1|1.5|NA\n8|2|3|4\n"
GCT_3 = GCT_3.replace("|", "\t")


@pytest.mark.parametrize("content", [SERIES, DATA_SET, FAMILY, GCT_2, GCT_3], ids=range(5))
@pytest.mark.parametrize(
    "encode", [str.encode, lambda text: gzip.compress(text.replace("\n", "\r\n").encode("utf-16"))]
)
def test_values_and_traits(save, content, encode):
    adata = gf.read(save(encode(content), "download"))
    assert (list(adata.obs_names), list(adata.var_names)) == (["GSM1", "GSM2"], ["7", "8"])
    np.testing.assert_array_equal(adata.X, [[1.5, 3], [np.nan, 4]])
    if content != GCT_2:
        assert adata.obs["tissue"].dropna().to_dict() == {"GSM1": "liver"}


def test_a_characteristic_is_found_in_whichever_line_it_stands(save):
    assert list(gf.read(save(SERIES)).obs["age"]) == [31, 40]


def test_a_sheet_may_name_geo_samples_by_title(save):
    adata = gf.read(save(SERIES), metadata=save("name,arm\nsecond,y\nfirst,x\n", "sheet.csv"))
    assert list(adata.obs["arm"]) == ["x", "y"]


def test_gene_annotations(save):
    assert list(gf.read(save(DATA_SET)).var["IDENTIFIER"]) == ["TP53", "MYC"]
    assert list(gf.read(save(FAMILY)).var["Symbol"]) == ["TP53", "MYC"]
    assert list(gf.read(save(GCT_3)).var["entrez"]) == [1, 2]


def test_one_of_several_platforms_is_chosen(save):
    path = save(FAMILY.replace("GSM2\n!Sample_platform_id = GPL1", "GSM2\n!Sample_platform_id = GPL2"))
    with pytest.raises(ValueError, match=r"'GPL1', 'GPL2'.*--assay"):
        gf.read(path)
    assert gf.read(path, assay="GPL2").X.tolist() == [[4]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SERIES.replace('7\t1.5\tnull\n"8"\t3\t4\n', ""), "line 8: .*table is empty.*GSE1_counts.txt.gz"),
        (SERIES.removesuffix("!series_matrix_table_end\n"), "line 11: the file is truncated"),
        (SERIES[:150], "truncated"),
        (SERIES.replace("1.5", "high"), "line 10: in column 'GSM1', 'high'"),
        (DATA_SET[:-25], "truncated"),
        (FAMILY.partition("^SAMPLE = GSM2")[0], "truncated.*'GSM2'"),
        ("^SERIES = GSE1\n^SAMPLE = GSM1\n", "table is empty"),
        (GCT_2.removesuffix("8\t2\t3\t4\n"), "announces 2 genes, but 1 .*truncated"),
        (GCT_2.replace("2\t2\n", "2\t3\n"), "line 3: it has 4 fields"),
        (GCT_3.replace("2\t2\t1\t2", "2\t2"), "line 2: "),
    ],
    ids=range(10),
)
def test_faults(save, content, message):
    with pytest.raises(ValueError, match=message):
        gf.read(save(content))


def test_a_platform_alone_is_named_as_such(save):
    with pytest.raises(ValueError, match="describes a platform's probes"):
        gf.read(save(FAMILY[FAMILY.index("^PLATFORM") : FAMILY.index("^SAMPLE")]))


@pytest.mark.parametrize("heading", ["GXM2", "GSM1", "GSM2x"])
def test_a_damaged_heading_is_mended_from_its_description(save, heading):
    described = DATA_SET.replace("#GSM1 = ", "#ID_REF = x\n#IDENTIFIER = x\n#GSM1 = ")
    described = described.replace("first\n", "first\n#GSM2 = x\n#Gene ID = x\n")
    with pytest.warns(UserWarning, match=f"'{heading}' is described as 'GSM2'"):
        adata = gf.read(save(described.replace("\tGSM2", f"\t{heading}")))
    assert adata["GSM2", "8"].X == 4


@pytest.mark.parametrize(
    "content",
    [
        DATA_SET.replace("\tGSM1", "\tGXM1"),
        DATA_SET.replace("\tGSM2", "\tGXM2").replace("#GSM1", "!dataset_sample_count = 2\n#GSM1"),
        SERIES.replace('\t"GSM2"\n7', "\n7").replace("\tnull", "").replace("3\t4", "3"),
    ],
)
def test_samples_without_a_column_are_reported(save, content):
    with pytest.warns(UserWarning, match="samples for which its table has no column"):
        assert gf.read(save(content)).n_obs == 1
