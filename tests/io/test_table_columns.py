"""Which columns are samples, and which tables are no matrix."""

import numpy as np
import pandas as pd
import pytest

import genefpsc as gf

SAMPLES = ["WT_1", "WT_2", "KO_1", "KO_2"]
RNG = np.random.default_rng(0)
VALUES = RNG.integers(1, 900, (40, 4))
FRACTIONS = RNG.random(40).round(4)


@pytest.fixture
def counts():
    return pd.DataFrame(VALUES, pd.Index([f"ENSG{n:011}" for n in range(40)], name="gene"), SAMPLES)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ("WT_*", [0, 1]),
        ("wt*", [0, 1]),
        (["KO_2", "WT_?"], [0, 1, 3]),
        ("*_[1]", [0, 2]),
        ("*", [0, 1, 2, 3]),
    ],
)
@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_columns_are_chosen(counts, tmp_path, ending, columns, expected):
    table, path = counts.assign(WT_note="a remark"), tmp_path / f"table.{ending}"
    table.to_csv(path) if ending == "csv" else table.to_excel(path)
    adata = gf.read(path, columns=columns)
    assert list(adata.obs_names) == [SAMPLES[n] for n in expected]
    np.testing.assert_array_equal(adata.X.T, VALUES[:, expected])


def test_brackets_in_a_choice_stand_for_themselves(save):
    path = save("gene,[1] a,[2] b,1 a,Total\nu,1,2,3,4\nv,5,6,7,8\n")
    assert list(gf.read(path, columns=["[1] a", "Total"]).obs_names) == ["[1] a", "Total"]
    assert list(gf.read(path, columns="[*] *").obs_names) == ["[1] a", "[2] b"]
    with pytest.raises(ValueError, match=r"no column that matches 'LFQ\*'. It has 'gene', '\[1\] a'"):
        gf.read(path, columns="LFQ*")


def test_a_choice_in_a_gct_file_keeps_the_traits(save):
    adata = gf.read(save("#1.3\n1\t2\t0\t1\nid\ta\tb\nage\t31\t40\nu\t1\t2\n"), columns="b")
    assert (adata.X.tolist(), adata.obs["age"].to_dict()) == ([[2]], {"b": 40})


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize(
    "figures",
    [
        "Peptides|Unique peptides|Sequence coverage [%]",
        "WT_mean|KO_mean|WT_sd|KO_sd",
        "log2FC_KO_vs_WT|padj_KO_vs_WT",
        "p-value(KO vs. WT)|Fold-Change(KO vs. WT)",
        "Mean|SD|CV|Min|Max",
        "Total counts|mean_day1|mean_day2",
        "N.Sequences|N.Proteotypic.Sequences",
    ],
)
def test_statistics_are_no_samples(save, counts, figures, first):
    extra = pd.DataFrame(dict.fromkeys(figures.split("|"), FRACTIONS), counts.index)
    adata = gf.read(save(pd.concat([extra, counts] if first else [counts, extra], axis=1).to_csv()))
    assert (list(adata.obs_names), list(adata.var)) == (SAMPLES, list(extra))


@pytest.mark.parametrize(
    "names",
    [
        "SD_1|SD_2|FC_1|FC_2",
        "total_a|total_b|polyA_a|polyA_b",
        "liver mean|lung mean|skin mean|gut mean",
        "heat 30 min|ctrl_1|ctrl_2|PSM_1",
        "CR|PR|SD|B",
        "high intensity|low intensity|rest|Reverse",
        "/peptides/a.raw|/peptides/b.raw|total_counts/c.bam|mean/d.bam",
        "a_logFC|b_logFC|c_logFC|d_logFC",
    ],
)
def test_samples_may_sound_like_statistics(save, counts, names):
    assert list(gf.read(save(counts.set_axis(names.split("|"), axis=1).to_csv())).obs_names) == names.split(
        "|"
    )


def test_totals_and_means_are_known_by_their_numbers(save, counts):
    table = counts.assign(Summe=counts.sum(axis=1), Mittel=counts.mean(axis=1).round(1))
    adata = gf.read(save(table.to_csv()))
    assert list(adata.obs_names) == SAMPLES
    np.testing.assert_array_equal(adata.var["Summe"], VALUES.sum(axis=1))


def test_several_unknown_figures_are_doubted(save, counts):
    path = save(counts.assign(alpha=FRACTIONS, beta=FRACTIONS[::-1]).to_csv())
    with pytest.warns(UserWarning, match="'alpha', 'beta' were read as values.*--columns"):
        gf.read(path)
    assert gf.read(path, columns="*").n_obs == 6


def test_of_counts_and_fpkm_the_counts_are_read(save, counts):
    with pytest.warns(UserWarning, match="different measures"):
        adata = gf.read(save(counts.div(7).add_suffix("_FPKM").join(counts.add_suffix("_count")).to_csv()))
    np.testing.assert_array_equal(adata.X.T, VALUES)


def test_a_flag_that_is_set_only_far_down_is_an_annotation(save):
    adata = gf.read(save("gene,s1,s2,odd\n" + "".join(f"g{n},1,2,\n" for n in range(500)) + "g500,1,2,x\n"))
    assert (list(adata.obs_names), adata.var["odd"].count()) == (["s1", "s2"], 1)


@pytest.mark.parametrize(
    ("headings", "message"),
    [
        ("nCount_RNA nFeature_RNA percent.mt seurat_clusters", "table of metadata.*'nCount_RNA'.*--metadata"),
        ("n_genes_by_counts total_counts pct_counts_mt stress", "table of metadata"),
        ("age stage weight glucose", "table of metadata"),
        ("baseMean log2FoldChange pvalue dispersion", "holds statistics.*'baseMean'.*--columns"),
        ("p_val avg_log2FC p_val_adj stat", "holds statistics"),
    ],
)
def test_a_table_of_traits_or_statistics_is_refused(save, headings, message):
    table = pd.DataFrame(VALUES, [f"x{n}y" for n in range(40)], headings.split())
    table.insert(2, "Phase", ["G1", "S"] * 20)
    with pytest.raises(ValueError, match=message):
        gf.read(save(table.to_csv()))


def test_unknown_traits_are_doubted_by_their_numbers(save):
    table = pd.DataFrame({"Alter": VALUES[:, 0], "Dosis": FRACTIONS, "Tage": VALUES[:, 1]})
    with pytest.warns(UserWarning, match="may be a table of metadata"):
        gf.read(save(table.rename("P{}".format).to_csv()))


def test_genes_beside_traits_are_read(save):
    table = pd.DataFrame(VALUES, [f"cell{n}" for n in range(40)], ["nCount_RNA", "age", "CD4", "LYZ"])
    assert list(gf.read(save(table.to_csv())).var_names) == ["CD4", "LYZ"]


@pytest.mark.parametrize(
    ("keys", "n_figures"),
    [
        ({"gene": 20, "sample": 3}, 6),
        ({"File.Name": 3, "Protein.Group": 10, "Precursor.Id": 2}, 6),
        ({"R.FileName": 3, "PG.ProteinGroups": 20}, 0),
        ({"Var1": 20, "tissue": 3, "replicate": 2}, 0),
    ],
)
def test_a_long_table_is_refused(save, keys, n_figures):
    levels = [[f"{name[:2]}{n}" for n in range(count)] for name, count in keys.items()]
    table = pd.MultiIndex.from_product(levels, names=keys).to_frame(index=False)
    for name in ["PG.Quantity" if "." in next(iter(keys)) else "y", *"abcdef"[:n_figures]]:
        table[name] = RNG.random(len(table))
    with pytest.raises(ValueError, match=r"a long table.*Pivot"):
        gf.read(save(table.to_csv(index=False)))


def test_a_long_table_with_times_is_refused(save):
    with pytest.raises(ValueError, match="'gene' and 'hour'"):
        gf.read(save("gene,hour,y\n" + "".join(f"g{n // 3},{n % 3},{n}.5\n" for n in range(30))))


def test_transcripts_of_one_gene_are_no_long_table(save):
    with pytest.warns(UserWarning, match="duplicate gene names"):
        adata = gf.read(save("gene,isoform,a,b\n" + "".join(f"g{n // 3},t{n},1,2\n" for n in range(30))))
    assert adata.shape == (2, 30)
