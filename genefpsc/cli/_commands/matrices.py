"""The commands that start from a matrix."""

from pathlib import Path
from typing import Any

import genefpsc as gf

from .. import _options as o
from .. import _steps
from .._inputs import Input
from .._outputs import Outputs
from .._steps import Analysis


def run(
    source: o.Input,
    output: o.Output,
    metadata: o.Metadata = None,
    genes_in: o.GenesIn = None,
    assay: o.Assay = None,
    columns: o.Columns = None,
    annotation: o.Annotation = None,
    values: o.Values = None,
    no_prepare: o.NoPrepare = False,
    all_genes: o.AllGenes = False,
    method: o.Method = o.MethodName.refined,
    n_clusters: o.NClusters = None,
    batch: o.Batch = None,
    covariate: o.Covariate = None,
    subject: o.Subject = None,
    use_rep: o.UseRep = None,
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
    marker_sets: o.MarkerSets = None,
    gene_symbols: o.GeneSymbols = None,
    survival: o.Survival = None,
    stability: o.Stability = None,
    no_matrix: o.NoMatrix = False,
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
    arguments = o.plain(
        method=method,
        n_clusters=n_clusters,
        batch_key=batch or None,
        covariates=covariate or None,
        subject_key=subject,
        use_rep=use_rep,
        marker_sets=marker_sets,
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
    given, outputs = (
        Input(source, metadata, genes_in, assay, columns, annotation),
        Outputs(output, report, tables, force, no_matrix=no_matrix),
    )
    outputs.check(*given.files, gene_sets, marker_sets)
    with given.opened(outputs, scheduler) as adata:
        analysis.check(adata)
        _steps.require_design(
            adata, key, batch=batch or [], covariate=covariate or [], subject=[subject or ""]
        )
        _steps.prepare(adata, values, n_jobs, skip=no_prepare)
        with _steps.without_verdict():
            gf.tl.fpsc(adata, mask_var=None if all_genes else ..., key_added=key, **arguments)
    analysis.finish(adata, outputs)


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
        gf.tl.fpsc(adata, **o.plain(method=method))
    Analysis(labels="label").finish(adata, outputs)


def convert(
    source: o.Input,
    output: o.Output,
    metadata: o.Metadata = None,
    genes_in: o.GenesIn = None,
    assay: o.Assay = None,
    columns: o.Columns = None,
    annotation: o.Annotation = None,
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """Write any input as .h5ad or .zarr, with its values unchanged."""
    given, outputs = (
        Input(source, metadata, genes_in, assay, columns, annotation),
        Outputs(output, force=force),
    )
    outputs.check(*given.files)
    outputs.write(given.read())


def sweep(
    source: o.Input,
    metadata: o.Metadata = None,
    genes_in: o.GenesIn = None,
    assay: o.Assay = None,
    columns: o.Columns = None,
    values: o.Values = None,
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
    arguments: dict[str, Any] = o.plain(method=method, random_state=random_state, n_jobs=n_jobs, **grid)
    given, outputs = (
        Input(source, metadata, genes_in, assay, columns),
        Outputs.with_table(output, force=force),
    )
    outputs.check(*given.files)
    adata = given.read()
    _steps.require_labels(adata, labels, "")
    _steps.prepare(adata, values, n_jobs, skip=no_prepare)
    gf.tl.sweep(adata, labels, mask_var=None if all_genes else ..., **arguments)
    table = gf.get.sweep(adata)
    outputs.write(adata, table=table)
    from .. import _show

    _show.sweep(table)
