"""Seurat objects of versions 3 to 5."""

from __future__ import annotations

import os
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from ....common.lines import Source
from ....common.text import some
from ....store.modalities import EXPRESSION
from ..._found import Found, axis_table, chosen_note
from ..._gene_lists import by_gene
from ..._names import warn
from . import values as r
from .parser import Node

_KINDS = ("counts", "data", "scale.data")
_SAME_GENES = 0.9


class Piece(NamedTuple):
    """What version 5 calls a layer."""

    name: str
    matrix: Node
    genes: pd.Index
    cells: pd.Index


class Values(NamedTuple):
    """One matrix of an assay, in pieces that share no cell."""

    assay: str
    kind: str
    name: str  # its kind, and what tells it from others of that kind
    pieces: list[Piece]

    @property
    def title(self) -> str:
        return f"{self.assay}/{self.name}"

    def answers_to(self, choice: str) -> bool:
        own = (self.name, self.kind, self.name.removeprefix(f"{self.kind}."))
        return choice in (self.assay, *own, *(f"{self.assay}/{name}" for name in own))


def matrices_of(node: Node) -> list[Values]:
    """The default first. Empty for any other object."""
    if not (node.slot("active.assay") and node.slot("meta.data")):
        return []
    found = [values for name, assay in node.slot("assays").named_items for values in _of_assay(name, assay)]
    cells: dict[str, set[str]] = defaultdict(set)
    for values in found:
        cells[values.assay].update(*(piece.cells for piece in values.pieces))
    active = next(iter(node.slot("active.assay").strings), None) or "RNA"
    whole = [assay for assay, own in list(cells.items()) if own > cells[active]]  # of which it is a sketch

    def rank(values: Values) -> tuple[bool | str, ...]:
        return (
            values.assay not in (active, "RNA", *whole),
            values.kind != "counts",  # an integrated assay has none, so those of RNA come before its values
            not all(r.is_matrix(piece.matrix) for piece in values.pieces),
            values.assay not in whole,
            values.assay != active,
            values.assay != "RNA",
            values.kind,
            EXPRESSION not in values.name,
            values.name != values.kind,
        )

    return sorted(found, key=rank)


def _of_assay(name: str, assay: Node) -> list[Values]:
    by_kind = defaultdict(list)
    for layer, matrix in (assay.slot("layers").parts or {kind: assay.slot(kind) for kind in _KINDS}).items():
        if matrix and not (r.is_matrix(matrix) and 0 in r.matrix_shape(matrix)) and matrix.type != "LGL":
            genes, cells = r.dimension_names(matrix)
            if assay.slot("layers"):
                genes, cells = (_members(assay.slot(axis), layer) for axis in ("features", "cells"))
            kind = next((kind for kind in _KINDS if layer.startswith(f"{kind}.")), layer)
            by_kind[kind].append(Piece(layer, matrix, *(axis_table(n or []).index for n in (genes, cells))))
    found = []
    for kind, pieces in by_kind.items():
        groups = _joinable(pieces)
        for group in groups:
            shared = ".".join(os.path.commonprefix([piece.name.split(".") for piece in group]))  # noqa: RUF071
            own = group[0].name if shared == kind else shared
            found.append(Values(name, kind, own if len(groups) > 1 else kind, group))
    return found


def _joinable(pieces: list[Piece]) -> list[list[Piece]]:
    """Pieces of other cells are samples. Those of the same cells are other features, or other versions."""
    groups: list[list[Piece]] = []
    for piece in sorted(pieces, key=lambda piece: -len(piece.genes)):
        shared = [
            0
            if any(piece.cells.isin(own.cells).any() for own in group)
            else piece.genes.isin(group[0].genes).sum()
            for group in groups
        ]
        if any(shared):
            groups[np.argmax(shared)].append(piece)
        else:
            groups.append([piece])
    order = [piece.name for piece in pieces]
    return [sorted(group, key=lambda piece: order.index(piece.name)) for group in groups]


def distinct_matrices(node: Node) -> dict[str, str]:
    """By a short name, the title of the best matrix of each kind of features. SCT repeats those of RNA."""
    kept: list[tuple[Values, pd.Index]] = []
    for values in matrices_of(node):
        genes = values.pieces[0].genes
        if not any(genes.isin(other).sum() > _SAME_GENES * min(len(genes), len(other)) for _, other in kept):
            kept.append((values, genes))
    return {v.assay if v.name == v.kind else v.name.removeprefix(f"{v.kind}."): v.title for v, _ in kept}


def read_seurat(node: Node, choice: str | None, source: Source) -> Found:
    matrices = matrices_of(node)
    titles = [values.title for values in matrices]
    chosen = next((values for values in matrices if choice is None or values.answers_to(choice)), None)
    if chosen is None:
        raise ValueError(f"{source.name} has no assay {choice!r}. --assay (assay=) takes {some(titles, 20)}.")
    found, obs = _joined(chosen.pieces, source), _cell_table(node)
    cells = found.columns.index
    if (np.diff(places := obs.index.get_indexer(cells)) < 0).any():  # split layers mix up the order
        found.values, cells = found.values[:, np.argsort(places)], cells[np.argsort(places)]
    if len(cells) < len(obs):
        _warn_of_lost_cells(chosen, matrices, len(obs), source)
    found.columns = obs.reindex(cells)
    assay = node.slot("assays").parts[chosen.assay]
    all_genes = r.dimension_names(assay.slot("features"))[0] or r.row_names(assay.slot("meta.features"))
    about_genes = r.table_columns(assay.slot("meta.data") or assay.slot("meta.features"))
    if all_genes and about_genes:
        found.rows = r.annotated(all_genes, about_genes).reindex(found.rows.index).assign(**found.rows)
    found.notes.insert(0, chosen_note("assay", chosen.title, titles))
    for key, reduction in node.slot("reductions").named_items:
        if r.is_matrix(embedding := reduction.slot("cell.embeddings")):
            rows = pd.Index(r.dimension_names(embedding)[0] or []).get_indexer(cells)
            if (rows >= 0).all():
                found.column_arrays[f"X_{key.lower()}"] = r.matrix(embedding, source.budget)[rows]
    return found


def _warn_of_lost_cells(chosen: Values, matrices: list[Values], n_cells: int, source: Source) -> None:
    own = {cell for piece in chosen.pieces for cell in piece.cells}
    holders = [values.title for values in matrices if not all(own.issuperset(p.cells) for p in values.pieces)]
    warn(
        f"{source.name}: {n_cells - len(own):,} of the object's {n_cells:,} cells were left out, since "
        f"{chosen.title!r} has no values for them."
        + (f" --assay (assay=) chooses {some(holders)}, with other cells." if holders else "")
    )


def _cell_table(node: Node) -> pd.DataFrame:
    table, identities = node.slot("meta.data"), node.slot("active.ident")
    obs = r.annotated(r.row_names(table) or [], r.table_columns(table))
    if (cells := r.names(identities.slot("names"))) and "ident" not in obs:
        obs["ident"] = pd.Series(r.vector(identities), index=cells)
    return obs


def _read_piece(piece: Piece, source: Source) -> Found:
    if not r.is_matrix(piece.matrix):
        layer = repr(piece.name)
        raise ValueError(
            f"{source.name}: the layer {layer} is of class {r.class_of(piece.matrix)!r}, whose values are "
            f"not in this file. In R: LayerData(x, {layer}) <- as(LayerData(x, {layer}), 'dgCMatrix'); "
            "saveRDS(x, 'x.rds')."
        )
    if (len(piece.genes), len(piece.cells)) != r.matrix_shape(piece.matrix):
        raise ValueError(f"its names do not fit the layer {piece.name!r}")
    return Found("", r.matrix(piece.matrix, source.budget), axis_table(piece.genes), axis_table(piece.cells))


def _members(logical_map: Node, layer: str) -> list[str]:
    """Version 5 keeps the names apart, in a table of which layer has which."""
    names, layers = (axis or [] for axis in r.dimension_names(logical_map))
    present = np.asarray(logical_map.value).reshape(len(layers), len(names))[layers.index(layer)]
    return [names[position] for position in np.flatnonzero(present)]


def _joined(pieces: list[Piece], source: Source) -> Found:
    """Samples that were merged in R are joined as those of several files are."""
    parts = [_read_piece(piece, source) for piece in pieces]
    if len(parts) == 1:
        return parts[0]
    for part in parts:
        source.budget.take(6 * (part.values.data if sp.issparse(part.values) else part.values).nbytes)
        part.values, part.rows, part.columns = part.values.T, part.columns, part.rows
    names = [piece.name for piece in pieces]
    values, genes, _, notes = by_gene(parts, list(map(repr, names)), "layer")
    cells = pd.concat([part.rows for part in parts])
    return Found("", values.T, genes, cells, notes=[f"Joined its layers {some(names)}.", *notes])
