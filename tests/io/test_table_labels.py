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
