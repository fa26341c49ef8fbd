"""Names, symbols and the choice of input on the command line."""

import re
from pathlib import Path

import anndata as ad
import pandas as pd
import pytest

import genefpsc as gf
from genefpsc.cli._flags import with_flags


def test_rename_reaches_every_output(genefpsc, clustered):
    gf.write(clustered, "x.h5ad")
    shown = genefpsc("rename x.h5ad 0=T=ALL 1=[b] -o y.h5ad --tables out").out
    first = gf.get.biclusters(clustered).query("cluster == '0'").index[0]
    assert re.search(rf"{first} +is cluster T=ALL +60", shown)
    assert re.findall(r"(B\d) +is cluster", shown) == ["B0", "B1", "B2"]
    assert {"T=ALL", "[b]"} <= set(pd.read_csv("out/genes.tsv", sep="\t")["name"])
    assert set(ad.read_h5ad("y.h5ad").obs["fpsc"]) == {"T=ALL", "[b]", "2"}
    assert "such as 0=T-ALL" in genefpsc("rename x.h5ad T-ALL -o w.h5ad", status=2).err
    assert not Path("w.h5ad").exists()


def test_an_annotation_gives_symbols_that_are_listed_once_and_match_gene_sets(genefpsc, planted):
    Path("genes.csv").write_text("id,symbol\n" + "".join(f"g{i},S{i // 2}\n" for i in range(60)))
    Path("sets.gmt").write_text("first\t\t" + "\t".join(f"S{i}" for i in range(7)))
    shown = genefpsc("run values.tsv -o x.h5ad --annotation genes.csv --gene-sets sets.gmt").out
    listed = [re.findall(r"[-+=](S\d+)", line) for line in shown.splitlines()]
    assert any(listed)
    assert all(len(genes) == len(set(genes)) for genes in listed)
    assert re.search(r"B\d +first +up +7 +0", shown)


def test_several_files_are_merged(genefpsc, planted):
    for name, part in (("a", planted[:25]), ("b", planted[25:])):
        part.to_df().T.to_csv(f"part_{name}.tsv", sep="\t")
    genefpsc("convert part_a.tsv part_b.tsv -o x.h5ad")
    assert list(ad.read_h5ad("x.h5ad").obs["source"].value_counts(sort=False)) == [25, 35]
    assert "would change the input" in genefpsc("sweep part_*.tsv -o part_b.tsv --force", status=1).err


def test_columns_choose_the_samples(genefpsc, planted):
    genefpsc("convert values.tsv --columns s1?,s2 --columns s3 -o x.h5ad")
    assert list(ad.read_h5ad("x.h5ad").obs_names) == ["s2", "s3", *(f"s{i}" for i in range(10, 20))]


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("Replace it with --force (force=True).", "Replace it with --force."),
        ('Use --values counts (values="counts").', "Use --values counts."),
        ('Add method="paper", or raise min_support.', "Add --method paper, or raise --min-support."),
        ("adata.obs['n_jobs'] does not vary", "The sample trait 'n_jobs' does not vary"),
        ("Give a GTF file as source=.", "Give a GTF file as --annotation."),
        ("the model's n_clusters=3 and the data's", "the model's --n-clusters 3 and the data's"),
        ("Pass subject_key='donor' or test=True.", "Pass --subject 'donor' or --test."),
        ("'a k=2', n_jobs.csv and runs/k=2/x have values", "'a k=2', n_jobs.csv and runs/k=2/x have values"),
    ],
)
def test_messages_name_flags_and_leave_the_users_text(message, reworded):
    assert with_flags(message) == reworded
