"""The commands that each give one table about groups of samples."""

import genefpsc as gf

from .. import _inputs, _steps
from .. import _options as o
from .._inputs import Input
from .._layers import all_files
from .._outputs import Outputs


def markers(
    source: o.Input,
    output: o.Table = None,
    groupby: o.Groupby = None,
    reference: o.ReferenceGroup = None,
    within: o.Within = None,
    subject: o.Subject = None,
    covariate: o.Covariate = None,
    test: o.Test = None,
    metadata: o.Metadata = None,
    genes_in: o.GenesIn = None,
    assay: o.Assay = None,
    columns: o.Columns = None,
    annotation: o.Annotation = None,
    matrix: o.Matrix = None,
    key: o.Key = "fpsc",
    force: o.Force = False,
    quiet: o.Quiet = False,
    n_jobs: o.NJobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Compare every gene between clusters, cell types or conditions."""
    from .. import _show_tests

    given = Input(source, metadata, genes_in, assay, columns, annotation)
    outputs = Outputs.with_table(output, force=force)
    outputs.check(*given.files, *all_files(matrix))
    with given.opened(outputs, scheduler) as adata:
        _steps.require_traits(adata, groupby=groupby, within=within, subject=subject, covariate=covariate)
        adata, outputs = _inputs.restored(adata, matrix, outputs)
        gf.tl.markers(
            adata,
            groupby,
            reference=reference,
            within=within,
            subject_key=subject,
            covariates=covariate,
            test=test,
            key=key,
            n_jobs=n_jobs,
        )
    table = gf.get.markers(adata, key=key)
    outputs.write(adata, table=table)
    _show_tests.markers(table)


def associate(
    result: o.Result,
    output: o.Table = None,
    trait: o.Trait = None,
    survival: o.Survival = None,
    subject: o.Subject = None,
    covariate: o.Covariate = None,
    groupby: o.Groupby = None,
    metadata: o.Metadata = None,
    matrix: o.Matrix = None,
    key: o.Key = "fpsc",
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """Test a result's biclusters against sample traits and survival."""
    from .. import _show_tests

    outputs, pair = Outputs.with_table(output, force=force), o.column_pair("--survival", survival)
    outputs.check(result, metadata, *all_files(matrix))
    adata = _inputs.read_result(result, key, outputs, metadata)
    _steps.require_traits(
        adata, trait=trait, survival=pair, subject=subject, covariate=covariate, groupby=groupby
    )
    adata, outputs = _inputs.restored(adata, matrix, outputs, needed=False)  # for the sequencing depth
    gf.tl.associate(
        adata,
        trait or None,
        survival=pair,
        subject_key=subject,
        covariates=covariate,
        groupby=groupby,
        key=key,
    )
    table = gf.get.associations(adata, key=key)
    outputs.write(adata, table=table)
    _show_tests.associations(table, groupby)


def enrich(
    result: o.Result,
    output: o.Table = None,
    gene_sets: o.GeneSets = None,
    groupby: o.Groupby = None,
    gene_symbols: o.GeneSymbols = None,
    metadata: o.Metadata = None,
    annotation: o.Annotation = None,
    matrix: o.Matrix = None,
    key: o.Key = "fpsc",
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """Find the biological processes, or other gene sets, of a result's biclusters."""
    from .. import _show

    outputs = Outputs.with_table(output, force=force)
    outputs.check(result, metadata, annotation, gene_sets, *all_files(matrix))
    adata = _inputs.read_result(result, key, outputs, metadata)
    _inputs.annotate(adata, annotation)
    _steps.require_traits(adata, groupby=groupby)
    adata, outputs = _inputs.restored(adata, matrix, outputs, needed=bool(groupby))
    gf.tl.enrich(adata, gene_sets, groupby=groupby, gene_symbols=gene_symbols, key=key)
    outputs.write(adata, table=gf.get.enrichment(adata, key=key))
    _show.gene_sets(adata, key)
