"""Rows of traits among the genes, and normalised columns among the samples."""

import numpy as np
import pandas as pd
import pytest

import genefpsc as gf

RNG = np.random.default_rng(0)
SAMPLES = [f"{group}_{n}" for group in ("wt", "ko") for n in range(1, 7)]
GENES = [f"{family}{n}" for family in ("ZNF", "KRT", "CD", "IL", "SOX") for n in range(1, 13)]
COUNTS = pd.DataFrame(RNG.poisson(RNG.integers(5, 900, (60, 1)), (60, 12)), GENES, SAMPLES)
SCALED = (COUNTS / RNG.uniform(0.5, 2, 12)).round(2)
LOGGED = np.log2(SCALED + 1).round(4)
PER_LENGTH = SCALED.div(RNG.uniform(1, 9, 60), axis=0).round(2)
CLASSES, CODES = ["a", "b", "QC"] * 4, [53, 80, 94] * 4


def below(rows, table):
    """As text, with these rows below the header."""
    header, body = table.to_csv().split("\n", 1)
    return "\n".join([header, *(",".join(map(str, [name, *row])) for name, row in rows.items()), body])


@pytest.mark.parametrize("corner", ["", "Samples", "compound"])
@pytest.mark.parametrize(
    "rows",
    [
        {"Class": CLASSES},
        {"plate": CODES, "tissue": ["liver"] * 12, "diet": CLASSES},
        {"Group": ["0", "1", "QC"] * 4},
        {"title": [f"mouse {letter}" for letter in "abcdefghijkl"]},
    ],
)
def test_rows_of_labels_become_traits(save, rows, corner):
    adata = gf.read(save(corner + below(rows, COUNTS)))
    assert adata.obs.to_dict("list") == rows
    assert list(adata.obs_names) == SAMPLES
    np.testing.assert_array_equal(adata.X.T, COUNTS)
    assert f"the rows {next(iter(rows))!r}" in adata.uns["genefpsc_read"]["summary"]


def test_labels_may_stand_above_the_names(save):
    adata = gf.read(save(",".join(["diet", *CLASSES]) + "\n" + COUNTS.to_csv()))
    assert adata.obs["diet"].to_dict() == dict(zip(SAMPLES, CLASSES, strict=True))


def test_labels_below_the_genes_are_named_as_such(save):
    with pytest.raises(ValueError, match=r"line 62: .*a row of labels"):
        gf.read(save(COUNTS.to_csv() + ",".join(["diet", *CLASSES])))


@pytest.mark.parametrize("table", [COUNTS, LOGGED])
def test_coded_rows_become_traits(save, table):
    rows = {"tumor": CODES, "malignant(1=no 2=yes)": [0, 1, 2, 2] * 3, "purity": [0.5, 0.25] * 6}
    with pytest.warns(UserWarning, match="'tumor', 'malignant.*coded traits"):
        adata = gf.read(save(below(rows, table)))
    assert adata.obs.to_dict("list") == rows
    np.testing.assert_allclose(adata.X.T, table, rtol=1e-6)


def test_coded_columns_become_traits_where_samples_are_in_rows(save):
    table = LOGGED.T
    table.insert(0, "ARM", CODES)
    with pytest.warns(UserWarning, match="coded traits"):
        assert list(gf.read(save(table.to_csv())).obs["ARM"]) == CODES
    assert gf.read(save(table.to_csv()), columns="*").n_vars == 61


@pytest.mark.parametrize("table", [COUNTS, LOGGED])
def test_a_first_gene_with_few_counts_stays_a_gene(save, table):
    assert gf.read(save(below({"DDX11L1": [0, 1, 0] * 4, "WASH7P": [0, 0, 2] * 4}, table))).n_vars == 62


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize(
    ("raw", "counts", "form", "derived"),
    [
        ("{}", COUNTS, "{}_norm", SCALED),
        ("{}", COUNTS, "norm.{}", SCALED.round()),
        ("raw {}", COUNTS, "DESeq2 size corrected {}", SCALED),
        ("{}_count", COUNTS, "{}_normalized_count", SCALED),
        ("{}", COUNTS, "{}", LOGGED),
        ("{}", COUNTS + 0.5, "{} (TPM)", PER_LENGTH),
    ],
)
def test_of_counts_and_normalised_columns_the_counts_are_read(save, raw, counts, form, derived, first):
    halves = [counts.rename(columns=raw.format), derived.rename(columns=form.format)]
    table = pd.concat(halves[::-1] if first else halves, axis=1)
    for side in (table, table.T):
        with pytest.warns(UserWarning, match="different measures"):
            adata = gf.read(save(side.to_csv()))
        assert list(adata.obs_names) == list(halves[0])
        np.testing.assert_array_equal(adata.X.T, counts)


@pytest.mark.parametrize("table", [COUNTS, SCALED])
@pytest.mark.parametrize(
    "endings", [("_tum", "_norm"), ("", "_norm"), ("_stat", "_log"), ("_hyp", "_normoxia")]
)
def test_paired_samples_are_no_normalised_columns(save, table, endings):
    names = [f"P{n}{ending}" for ending in endings for n in range(6)]
    assert list(gf.read(save(table.set_axis(names, axis=1).to_csv())).obs_names) == names


def test_methylation_betas_are_read(save):
    betas = pd.DataFrame(RNG.random((30, 3)).round(4), [f"cg{n:08}" for n in range(30)], ["S1", "S2", "S3"])
    beside = [(betas * 0).add_suffix(".Detection Pval"), (betas * 9000).round().add_suffix(".Intensity")]
    table = pd.concat([betas.add_suffix(".AVG_Beta"), *beside], axis=1).sort_index(axis=1)
    sheet = pd.DataFrame({"age": [3, 1, 2]}, ["S3", "S1", "S2"])
    adata = gf.read(save(table.to_csv(sep="\t", index_label="TargetID")), metadata=sheet)
    np.testing.assert_allclose(adata.X.T, betas, rtol=1e-6)
    assert list(adata.obs["age"]) == [1, 2, 3]


def test_undetermined_is_a_missing_value_but_may_be_a_level(save):
    table = save(
        "Sample,type,ACTB,IL6,TNF\na,x,15.5,Undetermined,30.25\nb,Undetermined,16,31,No Ct\nc,x,1,2,3\n"
    )
    adata = gf.read(table)
    np.testing.assert_array_equal(adata.X[:2], [[15.5, np.nan, 30.25], [16, 31, np.nan]])
    assert list(adata.obs["type"]) == ["x", "Undetermined", "x"]


@pytest.mark.parametrize(
    "headings",
    [
        "tissue gene count",
        "gene tissue count",
        "gene tissue y",
        "id tissue gene level",
        "gene count",
        "gene day TPM",
    ],
)
@pytest.mark.parametrize("order", ["gene", "tissue"])
def test_a_long_table_with_replicates_is_refused(save, headings, order):
    table = pd.MultiIndex.from_product([GENES, ["x", "y", "z"], [1, 2]], names=["gene", "tissue", "copy"])
    table = table.to_frame(index=False).sort_values(["copy", order], kind="stable")
    table = table.assign(id=[f"r{n}x" for n in range(360)], day=table["tissue"].map(ord))
    table[headings.split()[-1]] = RNG.integers(1, 900, 360)
    with pytest.raises(ValueError, match="a long table"):
        gf.read(save(table[headings.split()].to_csv(index=False)))


@pytest.mark.parametrize("form", ["{}Norm", "n{}"])
def test_a_copy_is_known_without_punctuation(save, form):
    names = [f"WT{n}" for n in range(12)]
    halves = [COUNTS.set_axis(names, axis=1), SCALED.set_axis(list(map(form.format, names)), axis=1)]
    with pytest.warns(UserWarning, match="different measures"):
        assert list(gf.read(save(pd.concat(halves, axis=1).to_csv())).obs_names) == names


@pytest.mark.parametrize(
    ("groups", "second"), [(("DMSO", "TPM"), COUNTS), (("old", "new"), SCALED), (("blank", "cells"), LOGGED)]
)
def test_samples_that_vary_apart_are_no_copies(save, groups, second):
    table = pd.concat([COUNTS.iloc[:, :6] * (groups[0] != "blank"), second.iloc[:, 6:]], axis=1)
    table.columns = [f"{group}_P{n}" for group in groups for n in range(6)]
    assert gf.read(save(table.to_csv())).n_obs == 12


@pytest.mark.parametrize("row", [{"AAAS": [3, 1, 2] * 4}, {"Citric acid": list(range(500, 620, 10))}])
def test_a_whole_gene_among_fractions_stays_a_gene(save, row):
    assert gf.read(save(below(row, SCALED))).n_vars == 61


def test_codes_behind_the_genes_become_traits(save):
    with pytest.warns(UserWarning, match="coded traits"):
        adata = gf.read(save(LOGGED.T.assign(outcome=CODES).to_csv()))
    assert (list(adata.var_names), list(adata.obs["outcome"])) == (GENES, CODES)


def test_a_transgene_behind_the_genes_stays_a_gene(save):
    assert gf.read(save(COUNTS.T.assign(egfp=[0, 1, 2] * 4).to_csv())).n_vars == 61


def test_expressanalysts_header_and_classes(save):
    adata = gf.read(save("#NAME" + below({"#CLASS": CLASSES}, COUNTS)))
    assert adata.obs["#CLASS"].to_dict() == dict(zip(SAMPLES, CLASSES, strict=True))


@pytest.mark.parametrize("form", ["{}_7157", "{} [gene]", "GRCh38_{}"])
def test_symbols_show_the_genes_beside_any_other_word(save, form):
    table = LOGGED.set_axis(list(map(form.format, GENES)))
    assert list(gf.read(save(table.T.to_csv())).obs_names) == SAMPLES


def test_replicates_of_knock_outs_are_no_genes(save):
    names = [f"{gene} ({n})" for gene in ("TP53", "KRAS", "MYC", "PTEN", "EGFR", "BRAF") for n in (1, 2)]
    table = pd.DataFrame(LOGGED.to_numpy(), [f"peak{n}" for n in range(60)], names)
    assert list(gf.read(save(table.to_csv())).obs_names) == names


def test_a_melted_matrix_with_row_numbers_is_refused(save):
    table = COUNTS.stack().rename_axis(["Var1", "Var2"]).reset_index(name="Freq")
    with pytest.raises(ValueError, match=r"'Var1' and 'Var2' \(a long table"):
        gf.read(save(table.to_csv()))


def test_one_samples_measures_under_a_second_header_are_no_samples(save):
    table = SCALED.iloc[:, :3].set_axis(["Coverage", "FPKM", "TPM"], axis=1)
    adata = gf.read(save(",liver,,\n" + table.to_csv(index_label="Gene ID")))
    np.testing.assert_allclose(adata.X.T, table[["TPM"]], rtol=1e-6)


def test_htseqs_header_over_attributes(save):
    adata = gf.read(save("\t\ta\tb\ng1\tCD4\t1\t2\ng2\tIL6\t3\t4\ng3\tTNF\t5\t6\n__no_feature\t\t7\t8\n"))
    assert adata.to_df().T.to_dict("list") == {"a": [1, 3, 5], "b": [2, 4, 6]}


def test_detection_p_values_are_no_samples(save):
    table = pd.concat([LOGGED, (LOGGED / 1000).add_suffix(".detP")], axis=1)
    assert list(gf.read(save(table.to_csv())).obs_names) == SAMPLES


def test_samples_without_names_join_by_two_coded_columns(save):
    keys = pd.DataFrame({"Mouse": np.arange(12) // 4 + 101, "Day": np.arange(12) % 4})
    table = save(keys.join(LOGGED.T.reset_index(drop=True)).to_csv(index=False))
    with pytest.warns(UserWarning, match="coded traits"):
        adata = gf.read(table, metadata=keys.assign(cage=range(12))[::-1])
    assert list(adata.obs["cage"]) == list(range(12))


def test_a_coded_column_tells_repeated_names_apart(save):
    table = LOGGED.T.set_axis(["a"] * 6 + ["b"] * 6)
    table.insert(0, "day", [*range(6)] * 2)
    with pytest.warns(UserWarning, match="coded traits"):
        assert list(gf.read(save(table.to_csv())).obs_names[:2]) == ["a_0", "a_1"]


@pytest.mark.parametrize("barcode", ["GTEX-111FC-0126-SM-5N9DL", "TCGA-CV-A45O-01A"])
def test_a_barcode_is_no_fold_change_or_spread(save, barcode):
    assert gf.read(save(COUNTS.rename(columns={SAMPLES[-1]: barcode}).to_csv())).n_obs == 12
