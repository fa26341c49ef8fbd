"""`batch_key`, `covariates`, `subject_key` and `use_rep`: from `obs` and `obsm` to the engine's design."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..common.text import counted, some
from ..engine.design import Design
from ..engine.result import Options
from ..matrix.gate import Source
from ..store.covariates import covariate_design, describe_covariates
from ..store.modalities import modalities
from ..store.subjects import read_subjects
from ._batches import batch_note, check_batches, confounded_traits, read_batches
from ._hints.by_genes import nuisance_finder

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

DESIGN_ARGUMENTS = ("batch_key", "covariates", "subject_key", "use_rep")


class Setup(NamedTuple):
    """The design, with what is stored and told of it."""

    design: Design
    n_batches: int
    params: dict[str, Any]  # the arguments, as they are stored
    model: dict[str, Any]  # what `tl.predict` needs to make the design of new samples
    notes: list[str]
    doubts: list[str]


def read_setup(adata: AnnData, arguments: Mapping[str, Any], rows: np.ndarray | None = None) -> Setup:
    """`arguments` are those of `tl.fpsc`, as given or as stored."""
    params = {name: arguments[name] for name in DESIGN_ARGUMENTS if arguments.get(name) is not None}
    if "covariates" in params and isinstance(params["covariates"], Sequence) and not params["covariates"]:
        del params["covariates"]
    if params and arguments["method"] != "refined":
        raise ValueError(
            f'{next(iter(params))} belongs to the default method. Leave it out, or leave out method="paper".'
        )
    design, n_batches, notes = Design(), 0, []
    model: dict[str, Any] = {}
    doubts: list[str] = []
    if "batch_key" in params:
        batches = read_batches(adata, params["batch_key"], rows)
        check_batches(batches)
        params["batch_key"] = batches.columns
        notes.append(batch_note(batches))
        doubts += filter(None, [confounded_traits(adata, batches, rows)])
        if (n_batches := len(batches.names)) > 1:
            design = design._replace(batches=batches.codes)
            model |= {"batch_key": batches.columns, "batch_names": batches.names.ravel()}
    if "covariates" in params:
        record = describe_covariates(adata, params["covariates"], rows)
        terms = covariate_design(adata, record, rows)
        _check_room(terms)
        params["covariates"] = list(dict.fromkeys(record["columns"]))
        model["covariates"] = record | {"sd": np.nanstd(terms, axis=0)}
        design = design._replace(covariates=scaled_terms(terms, model["covariates"]))
        notes.append(f"What follows {some(params['covariates'])} was taken out.{missing_note(terms)}")
    if "subject_key" in params:
        design = design._replace(subjects=(subjects := read_subjects(adata, params["subject_key"], rows)))
        notes.append(
            f"Groups were tested among {counted(subjects.max() + 1, 'subject')} ({params['subject_key']!r})."
        )
    if "use_rep" in params:
        design = design._replace(embedding=read_embedding(adata, params["use_rep"], rows))
        model["use_rep"] = params["use_rep"]
        notes.append(f"The tree was grown in obsm[{params['use_rep']!r}].")
    return Setup(design, n_batches, params, model, notes, doubts)


def with_genes(options: Options, adata: AnnData, source: Source) -> Options:
    """With what is known of each gene."""
    layers = layers_of(adata, source)
    return replace(
        options,
        nuisances=nuisance_finder(adata, source.genes),
        searchable=source.searchable,
        layers=None if layers is None else layers.codes,
    )


def layers_of(adata: AnnData, source: Source) -> pd.Categorical | None:
    """The layer of each of the source's genes. None with fewer than two."""
    is_x = source.matrix.values.shape[1] == adata.n_vars
    if (layers := modalities(adata if is_x else adata.raw)) is None:
        return None
    layers = layers[source.columns].remove_unused_categories()
    return layers if len(layers.categories) > 1 else None


def scaled_terms(terms: np.ndarray, record: Mapping[str, Any]) -> np.ndarray:
    """In the reference's SDs, with the mean for a missing value."""
    return np.asarray(np.nan_to_num(terms / np.asarray(record["sd"])), np.float32)


def missing_note(terms: np.ndarray) -> str:
    count = int(np.isnan(terms).any(axis=1).sum())
    return f" Where a covariate is unknown, in {counted(count, 'sample')}, its mean stands in." * bool(count)


def read_embedding(adata: AnnData, name: str, rows: np.ndarray | None = None) -> np.ndarray:
    if not isinstance(name, str):
        raise TypeError(f"use_rep must be the name of an entry of obsm, not {name!r:.60}.")
    if name not in adata.obsm:
        raise KeyError(
            f"use_rep={name!r} is not in obsm, which has: {some(list(adata.obsm), 20) or 'nothing'}."
        )
    stored = adata.obsm[name]
    values = np.asarray(stored.toarray() if hasattr(stored, "toarray") else stored)
    if values.ndim != 2 or values.dtype.kind not in "biuf" or not values.shape[1]:
        raise ValueError(f"obsm[{name!r}] is no table of numbers. use_rep takes an embedding, such as X_pca.")
    values = np.ascontiguousarray(values if rows is None else values[rows], np.float32)
    if count := int((~np.isfinite(values)).any(axis=1).sum()):
        raise ValueError(
            f"obsm[{name!r}] has missing or infinite values for {counted(count, 'sample')}. Leave those out."
        )
    return values


def _check_room(terms: np.ndarray) -> None:
    if 2 * terms.shape[1] > len(terms):
        raise ValueError(
            f"The covariates have {counted(terms.shape[1], 'term')}, too many for {len(terms):,} samples: "
            "little would be left to compare. Name fewer, or join rare levels."
        )
