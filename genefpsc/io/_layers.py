"""Puts several layers of the same samples side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import anndata as ad
import numpy as np
import pandas as pd
import scipy.sparse as sp

from ..common.memory import Budget
from ..common.text import counted, some
from ..matrix.gate import open_matrix
from ..matrix.protocol import Block
from ..matrix.recipe import RECORD as PREPARED
from ..store import slots
from ..store.modalities import EXPRESSION, FEATURE_TYPES, MODALITY, qualified
from ..store.screening import INFORMATIVE, SHARED
from ..store.symbols import SYMBOLS, are_named_by_symbols, known_symbols
from ._found import Found
from ._names import numbered, unique_names

ALL = "all"  # as an assay
_MASKS = ("highly_variable", INFORMATIVE, SHARED)  # a layer without one has left nothing out


def combined(
    layers: Mapping[str, ad.AnnData],
    traits: pd.DataFrame | None = None,
    arrays: Mapping[str, Any] | None = None,
) -> tuple[ad.AnnData, str]:
    """And a sentence on it. `traits` belong to no one layer, and `arrays` have the same rows."""
    samples = _all_samples(layers)
    places = [samples.get_indexer(layer.obs_names) for layer in layers.values()]
    var = _layered_features({name: slots.loaded(layer.var) for name, layer in layers.items()})
    values = _side_by_side(list(layers.values()), places, len(samples))
    obs, obsm = pd.DataFrame(index=samples), dict[str, Any]()
    own = [(name, slots.loaded(layer.obs), layer.obsm) for name, layer in layers.items()]
    if traits is not None:
        # MuData repeats its layers' columns under such names.
        repeated = [qualified(column, name) for name, table, _ in own for column in table]
        own.insert(0, ("", traits.drop(columns=repeated, errors="ignore"), arrays or {}))
    for name, table, embeddings in own:
        _add_traits(obs, table.reindex(samples), name)
        rows = table.index.get_indexer(samples)
        for key, array in embeddings.items() if (rows >= 0).all() else ():
            if isinstance(array, np.ndarray) and array.dtype.kind == "f" and key != PREPARED:
                obsm[qualified(key, name) if key in obsm else key] = array[rows]
    return ad.AnnData(values, obs=obs, var=var, obsm=obsm), _described(layers, len(samples))


def _all_samples(layers: Mapping[str, ad.AnnData]) -> pd.Index:
    names = {name: pd.Index(layer.obs_names, dtype=object) for name, layer in layers.items()}
    for name, own in names.items():
        if not (isinstance(name, str) and name):
            raise ValueError(f"A layer needs a name such as 'rna', not {name!r}.")
        if 0 in layers[name].shape or (not layers[name].isbacked and layers[name].X is None):
            raise ValueError(f"The layer {name!r} has no values in X. Leave it out.")
        if own.has_duplicates:
            raise ValueError(
                f"The layer {name!r} has several samples called {some(own[own.duplicated()].unique(), 3)}. "
                "Layers are joined by the names of their samples, so make those unique."
            )
    everyone = pd.Index(np.concatenate(list(names.values())), dtype=object)
    in_several = everyone[everyone.duplicated()]
    for name, own in names.items():
        if len(names) > 1 and not own.isin(in_several).any():
            other = next(other for other in names if other != name)
            raise ValueError(
                f"The layer {name!r} shares no sample with the others: it has {some(own, 3)}, and {other!r} "
                f"has {some(names[other], 3)}. Name the samples alike in all layers, and check that these "
                "are samples and not features."
            )
    return everyone.unique()


def _described(layers: Mapping[str, ad.AnnData], n_samples: int) -> str:
    parts = [
        f"{name!r} ({counted(layer.n_vars, 'feature')}"
        + (f", missing in {counted(n_samples - layer.n_obs, 'sample')})" if layer.n_obs < n_samples else ")")
        for name, layer in layers.items()
    ]
    return f"var[{MODALITY!r}] names {counted(len(layers), 'layer')}: {', '.join(parts)}."


def _side_by_side(layers: Sequence[ad.AnnData], places: Sequence[np.ndarray], n_samples: int) -> Block:
    """Sparse where that is smaller. A sample's missing layer is stored as NaN even then."""
    blocks = [open_matrix(layer).matrix.take(np.arange(layer.n_obs)) for layer in layers]
    ends = np.cumsum([block.shape[1] for block in blocks])
    n_stored = sum(block.size + (n_samples - block.shape[0]) * block.shape[1] for block in blocks)
    is_sparse = 2 * n_stored < n_samples * ends[-1]
    Budget("The combination of the layers").require(
        16.0 * n_stored if is_sparse else 4.0 * n_samples * ends[-1]
    )
    if is_sparse:
        padded = [_padded(block, rows, n_samples) for block, rows in zip(blocks, places, strict=True)]
        return sp.hstack(padded, format="csr")
    values = np.full((n_samples, ends[-1]), np.nan, np.float32)
    for block, rows, end in zip(blocks, places, ends, strict=True):
        values[rows, end - block.shape[1] : end] = block if isinstance(block, np.ndarray) else block.toarray()
    return values


def _padded(block: Block, rows: np.ndarray, n_samples: int) -> sp.csr_matrix:
    if np.array_equal(rows, np.arange(n_samples)):
        return sp.csr_matrix(block)
    order = np.full(n_samples, len(rows))
    order[rows] = np.arange(len(rows))
    gap = np.full((1, block.shape[1]), np.nan, np.float32)
    return sp.vstack([sp.csr_matrix(block), sp.csr_matrix(gap)], format="csr")[order]


def _add_traits(obs: pd.DataFrame, table: pd.DataFrame, layer: str) -> None:
    """A column that several layers have is kept once, unless they disagree."""
    for name, column in table.items():
        if name not in obs:
            obs[name] = (
                column.astype("boolean")
                if pd.api.types.infer_dtype(column) == "boolean" and column.hasnans
                else column
            )
            continue
        known, both = obs[name], obs[name].notna() & column.notna()
        if not np.array_equal(known[both].astype(object), column[both].astype(object)):
            obs[qualified(str(name), layer)] = column
        elif (known.isna() & column.notna()).any():
            filled = pd.Series(np.where(known.isna(), column.astype(object), known.astype(object)), obs.index)
            is_categorical = isinstance(known.dtype, pd.CategoricalDtype)
            obs[name] = filled.astype("category") if is_categorical else filled.infer_objects()


def _layered_features(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    parts, taken = [], set[str]()
    for layer, table in tables.items():
        own = np.array(table.index, dtype=object)
        alone = ad.AnnData(var=table.set_axis(pd.Index(numbered(own), dtype=object, name=table.index.name)))
        clashes, symbols = table.index.isin(taken), known_symbols(alone, alone.var_names)
        # Judged among the features of other layers, these would no longer be recognised as symbols.
        symbols = np.where((symbols == "") & (clashes | are_named_by_symbols(alone)), own, symbols)
        names = [qualified(name, layer) if name in taken else name for name in alone.var_names]
        parts.append(table.set_axis(names).assign(**{MODALITY: layer, SYMBOLS: symbols}))
        taken.update(names)
    var = pd.concat([part.dropna(axis=1, how="all") for part in parts])
    for name in {name for part in parts for name in part.select_dtypes(bool)}:
        var[name] = ~var[name].isin([False]) if name in _MASKS else var[name].isin([True])
    var[MODALITY] = pd.Categorical(var[MODALITY], list(tables))
    var.index = pd.Index(numbered(var.index), dtype=object)
    return var if (var[SYMBOLS] != "").any() else var.drop(columns=SYMBOLS)


def types_as_layers(var: pd.DataFrame) -> pd.DataFrame:
    """Where 10x's types of features stand side by side already."""
    if MODALITY in var or FEATURE_TYPES not in var:
        return var
    codes, types = pd.factorize(var[FEATURE_TYPES].astype(str))
    order = np.argsort(types != EXPRESSION, kind="stable")  # the genes keep their names
    marked = _layered_features({types[n]: var[codes == n] for n in order})
    return marked.iloc[np.argsort(np.concatenate([np.flatnonzero(codes == n) for n in order]))]


def several(choice: str | None) -> list[str]:
    """The layers of an assay such as "RNA+ADT"."""
    return [part.strip() for part in choice.split("+")] if choice else []


def combined_parts(parts: Mapping[str, Found], source: str, traits: pd.DataFrame | None = None) -> Found:
    """Of one file's matrices, which have their samples in columns, as the result has."""
    layers = {}
    for name, part in parts.items():
        var = part.rows.set_axis(unique_names(part.rows.index, "gene", f"{source}, layer {name!r}"))
        if part.columns.index.has_duplicates:
            raise ValueError(f"{source}: samples of the layer {name!r} share a name. Make the names unique.")
        values = sp.csr_matrix(part.values.T) if sp.issparse(part.values) else part.values.T
        layers[name] = ad.AnnData(values, obs=part.columns, var=var, obsm=part.column_arrays)
    try:
        adata, sentence = combined(layers, traits)
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None
    return Found("", adata.X.T, adata.var, adata.obs, notes=[sentence], column_arrays=dict(adata.obsm))
