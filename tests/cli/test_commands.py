import json
import re
import subprocess
import sys
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import typer

import genefpsc as gf
from genefpsc.cli._commands import app


def test_help_loads_no_scientific_library():
    script = "import sys, atexit; atexit.register(lambda: print(*sys.modules)); import genefpsc.__main__"
    words = subprocess.check_output([sys.executable, "-c", script, "run", "--help"], text=True).split()
    assert "--metadata" in words
    assert not {"numpy", "pandas", "anndata", "numba", "scanpy"} & set(words)


def test_r_files_are_read_in_a_process_of_its_own(tmp_path):
    """Only there does the command hide Dask, and rdata needs the xarray that anndata also loads."""
    source, result = Path(__file__).parents[1] / "io" / "r" / "summarized.rds", tmp_path / "x.h5ad"
    subprocess.run([sys.executable, "-m", "genefpsc", "convert", source, "-o", result], check=True)
    np.testing.assert_array_equal(ad.read_h5ad(result).X, np.arange(12).reshape(3, 4))


def test_version(genefpsc):
    assert genefpsc("--version").out == f"genefpsc {gf.__version__}\n"


def test_the_manual_names_every_command_and_option():
    page = (Path(__file__).parents[2] / "docs" / "cli.md").read_text(encoding="utf-8")
    for name, command in typer.main.get_command(app).commands.items():
        assert f"genefpsc {name}" in page
        flags = {flag for option in command.params for flag in option.opts if flag.startswith("--")}
        assert flags <= set(re.findall(r"--[a-z-]+", page))


def test_demo_prints_the_nmi_of_the_file_that_it_writes(genefpsc):
    shown = genefpsc("demo").out
    adata = ad.read_h5ad("genefpsc-demo.h5ad")
    assert re.search(rf"NMI.*\n.*\n *{gf.metrics.evaluate(adata, 'label')['nmi']:.3f} ", shown)
    assert "AML" in shown
    assert "B0" in Path("genefpsc-demo.html").read_text(encoding="utf-8")
    assert "--force" in genefpsc("demo", status=1).err


def test_run_gives_what_python_gives_and_every_output(genefpsc, planted, assert_same_result):
    Path("sets.gmt").write_text("first\t\t" + "\t".join(planted.var_names[:15]))
    genefpsc(
        "run values.tsv -o out/x.h5ad --metadata sheet.csv --labels truth --gene-sets sets.gmt "
        "--report out/x.html --tables out --stability 2 --seed 3"
    )
    written = ad.read_h5ad("out/x.h5ad")
    assert_same_result(written, gf.tl.fpsc(planted, random_state=3, copy=True))
    assert list(written.obs["truth"].astype(str)) == list(planted.obs["truth"])
    assert "first" in set(gf.get.enrichment(written)["gene_set"])
    assert "fpsc_markers" not in written.uns
    expected = {"x.html", "samples.tsv", "genes.tsv", "associations.tsv", "stability.tsv"}
    expected |= {"markers.tsv", "cuts.tsv", "consensus.tsv"}
    assert expected <= {path.name for path in Path("out").iterdir()}


@pytest.mark.usefixtures("planted")
def test_method_options_reach_the_result(genefpsc):
    genefpsc("run values.tsv -o x.zarr --method paper -k 4 --min-support 0.2 --n-subspaces 40 --key mine -q")
    params = ad.read_zarr("x.zarr").uns["mine"]["params"]
    assert [params[name] for name in ("method", "k", "min_cluster_size", "n_subspaces")] == [
        "paper",
        4,
        12,
        40,
    ]


def test_counts_are_normalised_unless_told_not_to(genefpsc, planted):
    counts = np.random.default_rng(0).poisson(20 * np.exp(planted.X / 2))
    pd.DataFrame(counts, planted.obs_names, planted.var_names).to_csv("counts.csv")
    genefpsc("run counts.csv --genes-in columns -o prepared.h5ad")
    np.testing.assert_array_equal(ad.read_h5ad("prepared.h5ad").layers["counts"], counts)
    assert "Warning: " in genefpsc("run counts.csv --genes-in columns -o raw.h5ad --no-prepare").err
    np.testing.assert_array_equal(ad.read_h5ad("raw.h5ad").X, counts)

    genefpsc("predict counts.csv --genes-in columns -r prepared.h5ad -o again.h5ad")
    assert list(ad.read_h5ad("again.h5ad").obs["fpsc"]) == list(ad.read_h5ad("prepared.h5ad").obs["fpsc"])


def test_convert_only_reads_and_writes(genefpsc, planted):
    genefpsc("convert values.tsv -o x.h5ad")
    converted = ad.read_h5ad("x.h5ad")
    np.testing.assert_array_equal(converted.X, planted.X)
    assert list(converted.uns) == ["genefpsc_read"]
    assert "genefpsc run" in genefpsc("report x.h5ad -o x.html", status=1).err


def test_evaluate_and_report_use_a_stored_result(genefpsc, planted):
    genefpsc("run values.tsv -o x.h5ad")
    figures = json.loads(genefpsc("evaluate x.h5ad --metadata sheet.csv --labels truth --json").out)
    assert figures == pytest.approx(gf.metrics.evaluate(gf.tl.fpsc(planted, copy=True), "truth").to_dict())
    genefpsc("report x.h5ad -o x.html --title Cohort")
    page = Path("x.html").read_text(encoding="utf-8")
    assert "Cohort" in page
    assert "from values.tsv" in page


@pytest.mark.usefixtures("planted")
def test_sweep_writes_its_grid(genefpsc):
    shown = genefpsc(
        "sweep values.tsv --metadata sheet.csv --labels truth -k 2,3 --min-support .1,.2 -o s.tsv"
    ).out
    table = pd.read_csv("s.tsv", sep="\t")
    assert sorted(zip(table["k"], table["min_support"], strict=True)) == [
        (2, 0.1),
        (2, 0.2),
        (3, 0.1),
        (3, 0.2),
    ]
    assert f"{table['nmi'].max():.3f}" in shown


def test_names_are_shown_as_text(genefpsc, planted):
    planted.obs["[b]"] = planted.obs["truth"].cat.rename_categories(["[/red]", ":smile:", "\x1b[2J"])
    gf.write(planted, "x.h5ad")
    shown = genefpsc("run x.h5ad -o y.h5ad --labels [b]").out
    assert all(name in shown for name in ("[b]", "[/red]", ":smile:", r"\x1b[2J"))
    assert "\x1b" not in shown


def test_noise_ends_well_and_says_so(genefpsc):
    gf.write(ad.AnnData(np.random.default_rng(0).normal(size=(40, 30))), "noise.h5ad")
    _, shown, logged = genefpsc("run noise.h5ad -o x.h5ad")
    assert shown.startswith("No biclusters were found: no structure stands out")
    assert "No biclusters" not in logged
    assert set(ad.read_h5ad("x.h5ad").obs["fpsc"]) == {"unassigned"}


@pytest.mark.parametrize("name", ["sparse.h5ad", "dense.zarr", "values.tsv"])
def test_a_scheduler_does_the_passes_and_gives_the_same_result(genefpsc, planted, assert_same_result, name):
    from distributed import LocalCluster

    planted.obs["donor"] = np.arange(planted.n_obs) % 2
    batch = None if name == "values.tsv" else "donor"
    gf.write(planted, "dense.zarr")
    planted.raw = planted
    planted.X = sp.csr_matrix(planted.X)
    gf.write(planted, "sparse.h5ad")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1, processes=False, scheduler_kwargs={"dashboard": False}, **local
    ) as cluster:
        genefpsc(
            f"run {name} -o x.h5ad --scheduler {cluster.scheduler_address}" + " --batch donor" * bool(batch)
        )
        assert cluster.scheduler.n_tasks > 0
    assert_same_result(ad.read_h5ad("x.h5ad"), gf.tl.fpsc(planted, batch_key=batch, copy=True))
