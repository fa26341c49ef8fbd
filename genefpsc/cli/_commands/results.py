"""The commands that start from a stored result."""

import json

import genefpsc as gf

from .. import _inputs, _steps
from .. import _options as o
from .._layers import all_files
from .._outputs import Outputs
from .._steps import Analysis
from .._terminal import without_log


def cut(
    result: o.Result,
    output: o.OptionalOutput = None,
    n_clusters: o.CutClusters = None,
    metadata: o.Metadata = None,
    matrix: o.Matrix = None,
    labels: o.Labels = None,
    stability: o.Stability = None,
    report: o.Report = None,
    tables: o.Tables = None,
    key: o.Key = "fpsc",
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """Take more or fewer clusters from a result's tree, with no new search."""
    from .. import _show, _show_tests

    analysis, outputs = Analysis(key, labels, stability=stability), Outputs(output, report, tables, force)
    outputs.check(result, metadata, *all_files(matrix))
    adata = _inputs.read_result(result, key, outputs, metadata)
    analysis.check(adata)
    if stability:
        (adata, outputs), matrix = _inputs.restored(adata, matrix, outputs), None
    with without_log():
        gf.tl.cut(adata, n_clusters, key=key)
    analysis.add_to(adata, traits=metadata is not None and bool(report or tables))
    outputs.write(adata, key=key, with_values=_inputs.with_values(adata, matrix, outputs))
    _show.cut(adata, key, labels=labels)
    if stability:
        _show_tests.cuts(adata, key)


def rename(
    result: o.Result,
    names: o.Names,
    output: o.Output,
    matrix: o.Matrix = None,
    report: o.Report = None,
    tables: o.Tables = None,
    key: o.Key = "fpsc",
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """Name a result's clusters and biclusters."""
    from .. import _show

    wanted, outputs = o.new_names(names), Outputs(output, report, tables, force)
    outputs.check(result, *all_files(matrix))
    adata = _inputs.read_result(result, key, outputs)
    with without_log():
        gf.tl.rename(adata, wanted, key=key)
    outputs.write(adata, key=key, with_values=_inputs.with_values(adata, matrix, outputs))
    _show.result(adata, key, labels=None)


def evaluate(
    result: o.Result,
    labels: o.RequiredLabels = "label",
    unassigned: o.Unassigned = o.Counting.group,
    metadata: o.Metadata = None,
    key: o.Key = "fpsc",
    as_json: o.Json = False,
) -> None:
    """Score clusters against known classes: NMI, ARI and more."""
    from .. import _show

    adata = _inputs.read_stored(result, metadata)
    if key not in adata.obs:
        _inputs.require_result(adata, result, key)
    _steps.require_labels(adata, labels, key)
    with without_log():
        figures = gf.metrics.evaluate(adata, labels, key=key, **o.plain(unassigned=unassigned))
    if as_json:
        print(json.dumps({name: int(x) if name.startswith("n_") else x for name, x in figures.items()}))
    else:
        _show.clusters(adata, key, labels=labels)
        _show.scores(figures, labels)


def report(
    result: o.Result,
    output: o.Page,
    metadata: o.Metadata = None,
    annotation: o.Annotation = None,
    matrix: o.Matrix = None,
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
    outputs.check(result, metadata, annotation, gene_sets, *all_files(matrix))
    adata = _inputs.read_result(result, key, outputs, metadata)
    _inputs.annotate(adata, annotation)
    analysis.check(adata)
    adata = _inputs.with_values(adata, matrix, outputs, needed=bool(stability))
    analysis.add_to(adata, traits=metadata is not None)
    outputs.write(adata, key=key, title=title, gene_symbols=gene_symbols)
