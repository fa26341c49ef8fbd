"""The commands that take a stored result to other samples."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import genefpsc as gf

from .. import _options as o
from .._inputs import Input, read_result
from .._outputs import Outputs
from .._steps import Analysis

if TYPE_CHECKING:
    from anndata import AnnData


def predict(
    source: o.Input,
    reference: o.Reference,
    output: o.Output,
    align: o.Align = False,
    metadata: o.Metadata = None,
    genes_in: o.GenesIn = None,
    assay: o.Assay = None,
    columns: o.Columns = None,
    annotation: o.Annotation = None,
    labels: o.Labels = None,
    carry_labels: o.CarryLabels = None,
    no_matrix: o.NoMatrix = False,
    report: o.Report = None,
    tables: o.Tables = None,
    key: o.Key = "fpsc",
    force: o.Force = False,
    quiet: o.Quiet = False,
    n_jobs: o.NJobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Assign new samples to the biclusters of an earlier run."""
    analysis, outputs = Analysis(key, labels), Outputs(output, report, tables, force, no_matrix=no_matrix)
    given = Input(source, metadata, genes_in, assay, columns, annotation)
    with _cohort(given, reference, key, outputs, scheduler) as (adata, fitted):
        analysis.check(adata)
        gf.tl.predict(
            adata, fitted, labels=carry_labels, align=align, key=key, layer=None, use_raw=False, n_jobs=n_jobs
        )
    analysis.finish(adata, outputs)
    if carry_labels:
        from .. import _show

        _show.carried(adata, carry_labels, key, labels=labels)


def replicate(
    source: o.Input,
    reference: o.Reference,
    output: o.Table = None,
    metadata: o.Metadata = None,
    genes_in: o.GenesIn = None,
    assay: o.Assay = None,
    columns: o.Columns = None,
    annotation: o.Annotation = None,
    no_matrix: o.NoMatrix = False,
    report: o.Report = None,
    tables: o.Tables = None,
    key: o.Key = "fpsc",
    force: o.Force = False,
    quiet: o.Quiet = False,
    n_jobs: o.NJobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Test whether an earlier run's biclusters hold in another cohort."""
    from .. import _show

    outputs = Outputs.with_table(output, report, tables, force, no_matrix=no_matrix)
    given = Input(source, metadata, genes_in, assay, columns, annotation)
    with _cohort(given, reference, key, outputs, scheduler) as (adata, fitted):
        gf.tl.replicate(adata, fitted, key=key, layer=None, use_raw=False, n_jobs=n_jobs)
    table = gf.get.replication(adata, key=key).rename_axis("bicluster").reset_index()
    outputs.write(adata, key=key, table=table)
    _show.replication(table, fitted, key)


@contextmanager
def _cohort(
    given: Input, reference: Path, key: str, outputs: Outputs, scheduler: str | None
) -> Iterator[tuple["AnnData", "AnnData"]]:
    """The new samples and the reference."""
    outputs.check(*given.files, reference)
    fitted = read_result(reference, key, outputs)
    with given.opened(outputs, scheduler) as adata:
        yield adata, fitted
