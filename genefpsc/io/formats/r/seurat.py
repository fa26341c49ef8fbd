"""Seurat objects of versions 3 to 5."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from ....common.lines import Source
from ....common.text import some
from ..._found import Found, axis_table, chosen_note
from . import values as r
from .parser import Node

_LAYERS = ("counts", "data", "scale.data")


def layers_of(node: Node) -> dict[str, dict[str, Node]]:
    """By "assay/layer", the default first: its pieces by name, since version 5 splits a layer by sample."""
    if not (node.slot("active.assay") and node.slot("meta.data")):
        return {}
    layers: dict[tuple[str, str], dict[str, Node]] = defaultdict(dict)
    for assay, holder in node.slot("assays").named_items:
        for name, matrix in (holder.slot("layers").parts or {n: holder.slot(n) for n in _LAYERS}).items():
            if matrix and not (r.is_matrix(matrix) and 0 in r.matrix_shape(matrix)) and matrix.type != "LGL":
                kind = next((kind for kind in _LAYERS if name.startswith(f"{kind}.")), name)
                layers[assay, kind][name] = matrix
    usual = [*node.slot("active.assay").strings, "RNA"]
    # An integrated assay has no counts, so those of RNA come before its values.
    order = sorted(
        layers, key=lambda key: (key[0] not in usual, key[1] != "counts", key[0] != usual[0], key[1])
    )
    return {"/".join(key): layers[key] for key in order}


def read_seurat(node: Node, choice: str | None, source: Source) -> Found:
    layers = layers_of(node)
    name = next((name for name in layers if choice in (None, name, *name.split("/"))), None)
    if name is None:
        raise ValueError(f"{source.name} has no assay {choice!r}. --assay (assay=) takes {some(layers, 20)}.")
    assay = node.slot("assays").parts[name.partition("/")[0]]
    pieces = [_piece(assay, layer, matrix, source) for layer, matrix in layers[name].items()]
    values, genes, cells = pieces[0] if len(pieces) == 1 else _joined(pieces, source)
    obs = _cell_table(node)
    if (np.diff(places := obs.index.get_indexer(cells)) < 0).any():  # split layers mix up the order
        values, cells = values[:, np.argsort(places)], cells[np.argsort(places)]
    all_genes = r.dimension_names(assay.slot("features"))[0] or r.row_names(assay.slot("meta.features"))
    about_genes = r.table_columns(assay.slot("meta.data") or assay.slot("meta.features"))
    var = (
        r.annotated(all_genes, about_genes).reindex(genes) if all_genes and about_genes else axis_table(genes)
    )
    found = Found("", values, var, obs.reindex(cells))
    found.notes = [chosen_note("assay", name, list(layers))]
    if len(pieces) > 1:
        partial = any(len(own) < len(genes) for _, own, _ in pieces)
        zeros = "; a gene that one lacks is zero there" if partial else ""
        found.notes.append(f"Joined its layers {some(layers[name])}{zeros}.")
    for key, reduction in node.slot("reductions").named_items:
        if r.is_matrix(embedding := reduction.slot("cell.embeddings")):
            rows = pd.Index(r.dimension_names(embedding)[0] or []).get_indexer(cells)
            if (rows >= 0).all():
                found.column_arrays[f"X_{key.lower()}"] = r.matrix(embedding, source.budget)[rows]
    return found


def _cell_table(node: Node) -> pd.DataFrame:
    table, identities = node.slot("meta.data"), node.slot("active.ident")
    obs = r.annotated(r.row_names(table) or [], r.table_columns(table))
    if (cells := r.names(identities.slot("names"))) and "ident" not in obs:
        obs["ident"] = pd.Series(r.vector(identities), index=cells)
    return obs


def _piece(assay: Node, layer: str, matrix: Node, source: Source) -> tuple[Any, pd.Index, pd.Index]:
    """A layer's values, genes and cells."""
    if not r.is_matrix(matrix):
        raise ValueError(
            f"{source.name}: the layer {layer!r} is of class {r.class_of(matrix)!r}, whose values are not in "
            f"this file. In R: LayerData(x, {layer!r}) <- as(LayerData(x, {layer!r}), 'dgCMatrix'); "
            "saveRDS(x, 'x.rds')."
        )
    genes, cells = r.dimension_names(matrix)
    if assay.slot("layers"):
        genes, cells = (_members(assay.slot(axis), layer) for axis in ("features", "cells"))
    if (len(genes or []), len(cells or [])) != r.matrix_shape(matrix):
        raise ValueError(f"its names do not fit the layer {layer!r}")
    return r.matrix(matrix, source.budget), axis_table(genes).index, axis_table(cells).index


def _members(logical_map: Node, layer: str) -> list[str]:
    """Version 5 keeps the names apart, in a table of which layer has which."""
    names, layers = (axis or [] for axis in r.dimension_names(logical_map))
    present = np.asarray(logical_map.value).reshape(len(layers), len(names))[layers.index(layer)]
    return [names[position] for position in np.flatnonzero(present)]


def _joined(pieces: list[tuple[Any, pd.Index, pd.Index]], source: Source) -> tuple[Any, pd.Index, pd.Index]:
    """As Seurat's JoinLayers does: a gene that a layer lacks is zero there."""
    genes = pd.Index(np.concatenate([own for _, own, _ in pieces])).unique()
    blocks = []
    for values, own, _ in pieces:
        block = sp.csc_matrix(values)
        source.budget.take(3 * (block.data.nbytes + block.indices.nbytes))
        rows = genes.get_indexer(own).astype(block.indices.dtype)[block.indices]
        blocks.append(sp.csc_matrix((block.data, rows, block.indptr), (len(genes), block.shape[1])))
    values = sp.hstack(blocks, format="csc")
    values.sort_indices()
    return values, genes, pd.Index(np.concatenate([cells for *_, cells in pieces]))
