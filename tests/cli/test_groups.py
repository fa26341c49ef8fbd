"""The verdict, batches and cuts on the command line."""

import re
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest

import genefpsc as gf
from genefpsc.cli import _show


@pytest.fixture
def result(clustered, genefpsc):
    gf.write(clustered, "x.h5ad")
    return clustered.copy()


@pytest.mark.usefixtures("planted")
def test_the_verdict_leads_and_is_said_once(genefpsc):
    _, shown, logged = genefpsc("run values.tsv -o x.h5ad")
    assert re.match(r"\d+ distinct groups", shown)
    assert (shown + logged).count("distinct groups") == 1
    assert re.search(r"bicluster +kind +p_group +samples", shown)
    assert "batches" not in shown


@pytest.mark.usefixtures("planted")
def test_the_published_method_claims_no_kind(genefpsc):
    shown = genefpsc("run values.tsv -o x.h5ad --method paper -k 3 --min-support 0.15").out
    assert "not tested for gaps" in shown.splitlines()[0]
    assert "p_group" not in shown


def test_a_family_is_one_row_with_its_hint(result, capsys):
    table = result.uns["fpsc"]["biclusters"]
    table.loc["B2", ["kind", "family"]], table.loc["B0", "hint"] = ("gradient", "B0"), "cell cycle"
    _show.result(result, "fpsc", labels=None)
    rows = {line.split()[0]: line for line in capsys.readouterr().out.splitlines() if re.match(r"B\d", line)}
    assert "B2" not in rows
    assert re.search("group .* cell cycle .* B2", rows["B0"])


def test_a_narrow_terminal_gets_the_genes_in_a_table_of_their_own(result, capsys, monkeypatch):
    monkeypatch.setattr(_show, "_WIDTH_OF_A_FILE", 60)
    _show.result(result, "fpsc", labels=None)
    evidence, genes = capsys.readouterr().out.split("Their genes")
    assert re.search(r"bicluster +kind +p_group +samples +genes", evidence)
    assert re.search(r"B0 +(\+g\d+ ){4}", genes)


def test_pairs_are_not_called_noise(genefpsc):
    values = np.random.default_rng(0).normal(size=(6, 60)) + 8 * np.kron(np.eye(3), np.ones((2, 20)))
    gf.write(ad.AnnData(values), "pairs.h5ad")
    shown = genefpsc("run pairs.h5ad -o x.h5ad -q").out
    assert "noise" not in shown
    assert "fewer than 3 samples are not sought" in shown or "distinct group" in shown


def test_batches_are_those_of_python_and_reach_predict(genefpsc, planted, assert_same_result):
    planted.obs["site"], planted.obs["day"] = np.arange(60) % 2, np.arange(60) // 30
    gf.write(planted, "x.h5ad")
    assert "batches" in genefpsc("run x.h5ad -o y.h5ad --batch site --batch day").out
    expected = gf.tl.fpsc(planted, batch_key=["site", "day"], copy=True)
    assert_same_result(ad.read_h5ad("y.h5ad"), expected)
    assert genefpsc("predict x.h5ad -r y.h5ad -o z.h5ad").out.startswith("In the reference: ")
    assert list(ad.read_h5ad("z.h5ad").obs["fpsc"]) == list(expected.obs["fpsc"])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run x.h5ad --batch donor", "--batch: the samples have no trait 'donor'"),
        ("run x.h5ad --batch fpsc", "Choose another --key"),
        ("run x.h5ad --batch truth --method paper", "--batch belongs to the default method"),
        ("cut x.h5ad --n-clusters 500", "`genefpsc run --n-clusters 500` grows"),
        ("cut x.h5ad --n-clusters 0", "--n-clusters must be at least 1"),
        ("cut x.h5ad --key other", "Choose one of ['fpsc']"),
    ],
)
@pytest.mark.usefixtures("result")
def test_mistakes_name_the_flag_and_write_nothing(genefpsc, line, words):
    assert words in genefpsc(f"{line} -o y.h5ad", status=1).err
    assert not Path("y.h5ad").exists()


def test_cut_writes_what_python_gives_to_every_output(genefpsc, result):
    shown = genefpsc("cut x.h5ad --n-clusters 2 --labels truth -o y.h5ad --tables out --report y.html").out
    gf.tl.cut(result, 2)
    expected, written = list(result.obs["fpsc_cut"]), ad.read_h5ad("y.h5ad")
    assert shown.startswith("The tree was cut into 2 clusters.")
    assert f"{gf.metrics.evaluate(result, 'truth', key='fpsc_cut')['nmi']:.3f}" in shown
    assert list(written.obs["fpsc_cut"]) == expected
    assert list(written.obs["fpsc"]) == list(result.obs["fpsc"])
    samples = pd.read_csv("out/samples.tsv", sep="\t", dtype=str)
    assert list(samples["cut"]) == expected
    assert "fpsc_cut" not in samples
    assert "<h3>The cut</h3>" in Path("y.html").read_text(encoding="utf-8")
    assert "--force" in genefpsc("cut x.h5ad -o y.h5ad", status=1).err
    assert "would change the input" in genefpsc("cut x.h5ad -o x.h5ad --force", status=1).err


@pytest.mark.usefixtures("result")
def test_cut_without_an_output_only_prints(genefpsc):
    assert "2 splits with evidence of a gap" in genefpsc("cut x.h5ad").out
    assert [path.name for path in Path().iterdir()] == ["x.h5ad"]
