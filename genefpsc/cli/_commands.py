"""The commands. Each checks its outputs first, then reads, computes, writes and shows."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import genefpsc as gf

from . import _options as o
from . import _steps
from ._dask import connected
from ._outputs import Outputs
from ._steps import Analysis
from ._terminal import speaking_of_flags, without_log

app = typer.Typer(
    help="Find the groups of samples in gene expression data, and the genes that define each.",
    epilog="Start with: genefpsc demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # rich would double the time that --help takes
    context_settings={"help_option_names": ["--help", "-h"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"genefpsc {gf.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


@app.command()
def run(
    source: o.Input,
    output: o.Output,
    metadata: o.Metadata = None,
    genes_in: o.GenesIn = None,
    assay: o.Assay = None,
    values: o.Values = o.Scale.auto,
    no_prepare: o.NoPrepare = False,
    all_genes: o.AllGenes = False,
    method: o.Method = o.MethodName.refined,
    n_clusters: o.NClusters = None,
    batch: o.Batch = None,
    k: o.K = None,
    min_support: o.MinSupport = None,
    min_cluster_size: o.MinClusterSize = None,
    n_subspaces: o.NSubspaces = None,
    subspace_dim: o.SubspaceDim = 2,
    miner: o.Miner = o.MinerName.fptree,
    max_genes: o.MaxGenes = None,
    max_samples: o.MaxSamples = None,
    max_seeds: o.MaxSeeds = None,
    max_biclusters: o.MaxBiclusters = None,
    random_state: o.RandomState = 0,
    labels: o.Labels = None,
    gene_sets: o.GeneSets = None,
    gene_symbols: o.GeneSymbols = None,
    survival: o.Survival = None,
    stability: o.Stability = None,
    report: o.Report = None,
    tables: o.Tables = None,
    key: o.Key = "fpsc",
    force: o.Force = False,
    quiet: o.Quiet = False,
    n_jobs: o.NJobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Read, normalise and cluster an expression matrix."""
    ks = o.number_list("--k", k, int)
    arguments = _steps.plain(
        method=method,
        n_clusters=n_clusters,
        batch_key=batch or None,
        k=ks[0] if ks and len(ks) == 1 else ks,
        min_support=min_support,
        min_cluster_size=min_cluster_size,
        n_subspaces=n_subspaces,
        subspace_dim=subspace_dim,
        miner=miner,
        max_genes=max_genes,
        max_samples=max_samples,
        max_seeds=max_seeds,
        max_biclusters=max_biclusters,
        random_state=random_state,
        n_jobs=n_jobs,
    )
    survival_columns = o.column_pair("--survival", survival)
    analysis = Analysis(key, labels, gene_sets, gene_symbols, survival_columns, stability, n_jobs)
    outputs = Outputs(output, report, tables, force)
    outputs.check(source, metadata, gene_sets)
    with connected(scheduler):
        adata = _steps.read(source, metadata, genes_in, assay, for_dask=scheduler is not None)
        analysis.check(adata)
        _steps.require_batches(adata, batch or [], key)
        _steps.prepare(adata, values, skip=no_prepare)
        with speaking_of_flags([*arguments, "key_added"]), _steps.without_verdict():
            gf.tl.fpsc(adata, mask_var=None if all_genes else ..., key_added=key, **arguments)
    analysis.finish(adata, outputs)


@app.command()
def demo(
    output: o.Output = Path("genefpsc-demo.h5ad"),
    report: o.DemoReport = None,
    tables: o.Tables = None,
    method: o.Method = o.MethodName.refined,
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """Cluster the bundled leukemia data, and score the result."""
    outputs = Outputs(output, report or output.parent / f"{output.stem}.html", tables, force)
    outputs.check()
    adata = gf.datasets.leukemia()
    with _steps.without_verdict():
        gf.tl.fpsc(adata, **_steps.plain(method=method))
    Analysis(labels="label").finish(adata, outputs)


@app.command()
def cut(
    result: o.Result,
    output: o.OptionalOutput = None,
    n_clusters: o.CutClusters = None,
    metadata: o.Metadata = None,
    labels: o.Labels = None,
    report: o.Report = None,
    tables: o.Tables = None,
    key: o.Key = "fpsc",
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """Take more or fewer clusters from a result's tree, with no new search."""
    from . import _show

    analysis, outputs = Analysis(key, labels), Outputs(output, report, tables, force)
    outputs.check(result, metadata)
    adata = _steps.read_result(result, metadata)
    _steps.require_result(adata, result, key)
    analysis.check(adata)
    with speaking_of_flags(["n_clusters"]), without_log():
        gf.tl.cut(adata, n_clusters, key=key)
    analysis.add_to(adata, traits=metadata is not None and bool(report or tables))
    outputs.write(adata, key=key)
    _show.cut(adata, key, labels=labels)


@app.command()
def convert(
    source: o.Input,
    output: o.Output,
    metadata: o.Metadata = None,
    genes_in: o.GenesIn = None,
    assay: o.Assay = None,
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """Write any input as .h5ad or .zarr, with its values unchanged."""
    outputs = Outputs(output, force=force)
    outputs.check(source, metadata)
    outputs.write(_steps.read(source, metadata, genes_in, assay))


@app.command()
def evaluate(
    result: o.Result,
    labels: o.RequiredLabels = "label",
    unassigned: o.Unassigned = o.Counting.group,
    metadata: o.Metadata = None,
    key: o.Key = "fpsc",
    as_json: o.Json = False,
) -> None:
    """Score clusters against known classes: NMI, ARI and more."""
    from . import _show

    adata = _steps.read_result(result, metadata)
    if key not in adata.obs:
        _steps.require_result(adata, result, key)
    _steps.require_labels(adata, labels, key)
    with without_log(), speaking_of_flags(["unassigned"]):
        figures = gf.metrics.evaluate(adata, labels, key=key, **_steps.plain(unassigned=unassigned))
    if as_json:
        print(json.dumps({name: int(x) if name.startswith("n_") else x for name, x in figures.items()}))
    else:
        _show.clusters(adata, key, labels=labels)
        _show.scores(figures, labels)


@app.command()
def sweep(
    source: o.Input,
    metadata: o.Metadata = None,
    genes_in: o.GenesIn = None,
    assay: o.Assay = None,
    values: o.Values = o.Scale.auto,
    no_prepare: o.NoPrepare = False,
    all_genes: o.AllGenes = False,
    method: o.Method = o.MethodName.refined,
    k: o.K = None,
    min_support: o.MinSupports = None,
    random_state: o.RandomState = 0,
    labels: o.Labels = None,
    output: o.Table = None,
    force: o.Force = False,
    quiet: o.Quiet = False,
    n_jobs: o.NJobs = None,
) -> None:
    """Score a grid of k and minimum support."""
    grid = {
        "k": o.number_list("--k", k, int),
        "min_support": o.number_list("--min-support", min_support, float),
    }
    arguments: dict[str, Any] = _steps.plain(method=method, random_state=random_state, n_jobs=n_jobs, **grid)
    outputs = Outputs.with_table(output, force=force)
    outputs.check(source, metadata)
    adata = _steps.read(source, metadata, genes_in, assay)
    _steps.require_labels(adata, labels, "")
    _steps.prepare(adata, values, skip=no_prepare)
    with speaking_of_flags(arguments):
        gf.tl.sweep(adata, labels, mask_var=None if all_genes else ..., **arguments)
    table = gf.get.sweep(adata)
    outputs.write(adata, table=table)
    from . import _show

    _show.sweep(table)


@app.command()
def predict(
    source: o.Input,
    reference: o.Reference,
    output: o.Output,
    align: o.Align = False,
    metadata: o.Metadata = None,
    genes_in: o.GenesIn = None,
    assay: o.Assay = None,
    labels: o.Labels = None,
    report: o.Report = None,
    tables: o.Tables = None,
    key: o.Key = "fpsc",
    force: o.Force = False,
    quiet: o.Quiet = False,
    n_jobs: o.NJobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Assign new samples to the biclusters of an earlier run."""
    analysis, outputs = Analysis(key, labels), Outputs(output, report, tables, force)
    outputs.check(source, reference, metadata)
    fitted = _steps.read_result(reference)
    _steps.require_result(fitted, reference, key)
    with connected(scheduler):
        adata = _steps.read(source, metadata, genes_in, assay, for_dask=scheduler is not None)
        analysis.check(adata)
        with speaking_of_flags(["align", "n_jobs"]):
            gf.tl.predict(adata, fitted, align=align, key=key, layer=None, use_raw=False, n_jobs=n_jobs)
    analysis.finish(adata, outputs)


@app.command()
def replicate(
    source: o.Input,
    reference: o.Reference,
    output: o.Table = None,
    metadata: o.Metadata = None,
    genes_in: o.GenesIn = None,
    assay: o.Assay = None,
    report: o.Report = None,
    tables: o.Tables = None,
    key: o.Key = "fpsc",
    force: o.Force = False,
    quiet: o.Quiet = False,
    n_jobs: o.NJobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Test whether an earlier run's biclusters hold in another cohort."""
    from . import _show

    outputs = Outputs.with_table(output, report, tables, force)
    outputs.check(source, reference, metadata)
    fitted = _steps.read_result(reference)
    _steps.require_result(fitted, reference, key)
    with connected(scheduler):
        adata = _steps.read(source, metadata, genes_in, assay, for_dask=scheduler is not None)
        with speaking_of_flags(["n_jobs"]):
            gf.tl.replicate(adata, fitted, key=key, layer=None, use_raw=False, n_jobs=n_jobs)
    table = gf.get.replication(adata, key=key).rename_axis("bicluster").reset_index()
    outputs.write(adata, key=key, table=table)
    _show.replication(table, fitted, key)


@app.command()
def report(
    result: o.Result,
    output: o.Page,
    metadata: o.Metadata = None,
    gene_sets: o.GeneSets = None,
    gene_symbols: o.GeneSymbols = None,
    survival: o.Survival = None,
    stability: o.Stability = None,
    title: o.Title = None,
    tables: o.Tables = None,
    key: o.Key = "fpsc",
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """Write a result as one self-contained HTML page."""
    analysis = Analysis(key, None, gene_sets, gene_symbols, o.column_pair("--survival", survival), stability)
    outputs = Outputs(None, output, tables, force)
    outputs.check(result, metadata, gene_sets)
    adata = _steps.read_result(result, metadata)
    _steps.require_result(adata, result, key)
    analysis.check(adata)
    analysis.add_to(adata, traits=metadata is not None)
    outputs.write(adata, key=key, title=title, gene_symbols=gene_symbols)
