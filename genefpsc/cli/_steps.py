"""Steps that several commands share."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import genefpsc as gf

from ..common.log import logger
from ..common.text import some
from ._layers import option_by_layer
from ._outputs import Outputs
from ._terminal import without_log

if TYPE_CHECKING:
    from anndata import AnnData


def require_traits(adata: AnnData, **by_flag: str | Sequence[str] | None) -> None:
    for flag, names in by_flag.items():
        for name in [names] if isinstance(names, str) else names or ():
            if name and name not in adata.obs:
                known = f"have {some(adata.obs.columns, 20)}" if adata.obs.shape[1] else "have none"
                raise KeyError(
                    f"--{flag}: the samples have no trait {name!r}. They {known}. Add traits with --metadata."
                )


def require_labels(adata: AnnData, labels: str | None, key: str) -> None:
    from ..metrics._agreement import class_codes

    if labels == key:
        raise ValueError(f"--labels and the result are both named {key!r}. Choose another --key.")
    require_traits(adata, labels=labels)
    if labels is not None:
        class_codes(adata, labels)


def require_design(adata: AnnData, key: str, **by_flag: list[str]) -> None:
    for flag, columns in by_flag.items():
        if key in columns:
            raise ValueError(f"--{flag} and the result are both named {key!r}. Choose another --key.")
    require_traits(adata, **by_flag)


@contextmanager
def without_verdict() -> Iterator[None]:
    """Keep it out of the log, since the command's output leads with it."""
    from ..store.verdict import is_verdict

    def is_other(record: logging.LogRecord) -> bool:
        return not (is_verdict(record.getMessage()) or hasattr(record, "follows_verdict"))

    logger.addFilter(is_other)
    try:
        yield
    finally:
        logger.removeFilter(is_other)


def prepare(adata: AnnData, values: list[str] | None, n_jobs: int | None, *, skip: bool) -> None:
    # A layer that the data lacks is left for `pp.prepare` to name.
    named = [text.partition("=")[0] for text in values or () if "=" in text]
    layers = list(dict.fromkeys([*adata.var.get("modality", ()), *named]))
    kinds: Any = option_by_layer(values, layers) or "auto"
    if skip and kinds != "auto":
        raise ValueError("--values chooses the normalisation that --no-prepare skips. Give only one of them.")
    if not skip:
        gf.pp.prepare(adata, values=kinds, n_jobs=n_jobs)


@dataclass(frozen=True)
class Analysis:
    """What to work out about a result, and to show of it."""

    key: str = "fpsc"
    labels: str | None = None
    gene_sets: Path | None = None
    gene_symbols: str | None = None
    survival: tuple[str, str] | None = None
    stability: int | None = None
    n_jobs: int | None = None

    def check(self, adata: AnnData) -> None:
        from ..io import read_gmt
        from ..store.sample_traits import read_survival
        from ..store.symbols import display_names

        require_labels(adata, self.labels, self.key)
        if self.survival:
            require_traits(adata, survival=self.survival)
            read_survival(adata, self.survival)
        display_names(adata, [], self.gene_symbols)
        if self.gene_sets:
            read_gmt(self.gene_sets)

    def add_to(self, adata: AnnData, *, traits: bool) -> None:
        if traits or self.survival:
            gf.tl.associate(adata, survival=self.survival, key=self.key)
        if self.gene_sets:
            gf.tl.enrich(adata, self.gene_sets, gene_symbols=self.gene_symbols, key=self.key)
        if self.stability:
            gf.tl.stability(adata, n_resamples=self.stability, key=self.key, n_jobs=self.n_jobs)

    def finish(self, adata: AnnData, outputs: Outputs) -> None:
        """Interpret a new result, write it and show it."""
        from . import _show, _show_tests

        try:
            self.add_to(adata, traits=bool(outputs.report or outputs.tables))
        except Exception:
            replace(outputs, report=None, tables=None).write(adata)  # the result may have taken hours
            raise
        markers = partial(self._add_markers, adata)
        outputs.write(adata, key=self.key, gene_symbols=self.gene_symbols, before_tables=markers)
        _show.result(adata, self.key, labels=self.labels, gene_symbols=self.gene_symbols)
        _show.agreement(adata, self.key, self.labels)
        if self.stability:
            _show_tests.cuts(adata, self.key)

    def _add_markers(self, adata: AnnData) -> None:
        """Only for the tables, since they would swell the result. Nobody asked, so they may be missing."""
        try:
            if adata.obs[self.key].nunique() > 1:
                with without_log():  # its advice is for the command `markers`
                    gf.tl.markers(adata, key=self.key, n_jobs=self.n_jobs)
        except ValueError as error:
            logger.warning(f"The tables have no markers. {error}")
