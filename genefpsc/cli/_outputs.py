"""A command's output files: checked before the work, and put in place together after it."""

from __future__ import annotations

import glob
import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import genefpsc as gf

from ..common.atomic import atomic_output, check_output, kind_of
from ..common.log import logger
from ._terminal import without_log

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData


@dataclass(frozen=True)
class Outputs:
    data: Path | None = None
    report: Path | None = None
    tables: Path | None = None
    force: bool = False
    table: Path | None = None
    no_matrix: bool = False

    @classmethod
    def with_table(
        cls,
        output: Path | None,
        report: Path | None = None,
        tables: Path | None = None,
        force: bool = False,
        *,
        no_matrix: bool = False,
    ) -> Outputs:
        """For a command whose --output is either its one table or the whole object."""
        if output and output.suffix.lower() in {".tsv", ".csv"}:
            return cls(None, report, tables, force, table=output)
        if output and output.suffix.lower() not in {".h5ad", ".zarr"}:
            raise ValueError(f"Cannot write {output}: the name must end in .tsv, .csv, .h5ad or .zarr.")
        return cls(output, report, tables, force, no_matrix=no_matrix)

    @property
    def files(self) -> list[Path]:
        from ..io import TABLE_FILES

        tables = [self.tables / name for name in TABLE_FILES] if self.tables else []
        return [*filter(None, (self.data, self.table, self.report)), *tables]

    def check(self, *inputs: Path | None) -> None:
        from ..io import TABLE_FILES

        files = self.files
        protect(inputs, files)
        if self.data:
            check_output(self.data, force=self.force, kind=kind_of(self.data))
        for number, file in enumerate(filter(None, (self.data, self.table, self.report))):
            if any(_within(other, file) or _within(file, other) for other in files[number + 1 :]):
                raise ValueError(f"{file} collides with another output. Give each its own name.")
        if self.table:
            check_output(self.table, force=self.force)
        if self.report:
            if self.report.suffix.lower() not in {".html", ".htm"}:
                raise ValueError(f"Cannot write {self.report}: the report's name must end in .html.")
            check_output(self.report, force=self.force)
        if self.tables:
            check_output(self.tables, force=self.force, kind="folder", members=TABLE_FILES)

    def write(
        self,
        adata: AnnData,
        *,
        key: str = "fpsc",
        title: str | None = None,
        gene_symbols: str | None = None,
        table: pd.DataFrame | None = None,
        with_values: AnnData | None = None,
        before_tables: Callable[[], None] | None = None,
    ) -> None:
        """`with_values` is for the report, where `adata` is a result without its matrix."""
        failure = None
        with ExitStack() as drafts:
            if self.data:
                draft = drafts.enter_context(
                    atomic_output(self.data, force=self.force, kind=kind_of(self.data))
                )
                gf.write(gf.io.without_matrix(adata) if self.no_matrix else adata, draft, force=True)
            if self.table and table is not None:
                draft = drafts.enter_context(atomic_output(self.table, force=self.force))
                gf.io.write_table(table, draft, self.table.suffix)
            try:
                if self.tables and before_tables:
                    before_tables()
                self._write_views(adata if with_values is None else with_values, key, title, gene_symbols)
            except Exception as error:
                failure = error  # the result may have taken hours, so it is still put in place
        if written := self.data or self.table:
            logger.info(f"Wrote {written}.")
        if failure:
            raise failure
        if self.report:
            logger.info(f"Wrote {self.report}.")

    def _write_views(self, adata: AnnData, key: str, title: str | None, gene_symbols: str | None) -> None:
        with ExitStack() as drafts:
            if self.report:
                draft = drafts.enter_context(atomic_output(self.report, force=self.force))
                with without_log():  # it would name the draft
                    gf.report.write(adata, draft, key=key, title=title, gene_symbols=gene_symbols)
            if self.tables:
                gf.io.write_tables(adata, self.tables, key=key, force=self.force)


def protect(inputs: Iterable[Path | None], outputs: list[Path]) -> None:
    """Refuse, even with --force, an output that is an input, holds one, or lies in an input's zarr store."""
    given = [path for path in inputs if path]
    matches = (glob.glob(str(path.expanduser())) for path in given if not path.exists())  # noqa: PTH207
    for source in [*given, *map(Path, chain.from_iterable(matches))]:
        for output in outputs:
            if _within(source, output) or (source.suffix.lower() == ".zarr" and _within(output, source)):
                raise ValueError(f"Writing {output} would change the input {source}. Give another name.")


def _within(path: Path, other: Path) -> bool:
    """Whether `path` is `other` or lies below it, by whatever links."""
    path, other = (Path(os.path.realpath(each.expanduser())) for each in (path, other))
    return path.is_relative_to(other) or (path.exists() and other.exists() and path.samefile(other))
