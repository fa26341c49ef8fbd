"""Chooses the object of an R file that holds the expression values, and calls its reader."""

from __future__ import annotations

import math
from pathlib import Path

from ....common.lines import Source
from ....common.memory import Budget
from ....common.text import some
from ..._found import Found, chosen_note
from ..._layers import ALL, several
from ...table.choice import Columns, keep_columns
from . import values as r
from .containers import assays_of, read_container
from .layers import experiments_of, has_layers, read_layers
from .parser import Node, parse_r_file
from .plain import read_plain
from .seurat import matrices_of, read_seurat

_READABLE = "a numeric matrix, a data.frame, a SummarizedExperiment, a DGEList or a Seurat object"
_EXPORTS = {
    "seurat": "saveRDS(Seurat::UpdateSeuratObject(x), 'x.rds')",
    "MultiAssayExperiment": "saveRDS(MultiAssayExperiment::getWithColData(x, 1), 'x.rds')",
    "list": "saveRDS(x[[1]], 'x.rds'), with the number of the element that holds the values",
}
_CLEARLY_LARGEST = 10


def read_r(path: Path, assay: str | None, columns: Columns) -> Found:
    budget = Budget(path)
    objects = parse_r_file(path, budget)
    name, node, assay, notes = _choose_object(objects, assay, path)
    source = Source(f"{path} (object {name!r})" if name else str(path), budget)
    try:
        reader = read_seurat if matrices_of(node) else read_container if assays_of(node) else None
        if reader := read_layers if has_layers(node, assay) else reader:
            found = keep_columns(reader(node, assay, source), columns, source.name)
        elif assay is not None:
            raise ValueError(
                f"{source.name} holds a single matrix, so there is no assay {assay!r} to choose."
            )
        else:
            found = read_plain(node, source, columns)
    except (ValueError, TypeError, IndexError) as error:
        if str(error).startswith(str(path)):
            raise
        raise ValueError(
            f"{source.name} holds a {r.class_of(node)} in a form that cannot be read ({error}). In R, save "
            "its values as a matrix."
        ) from None
    found.format, found.notes = f"R {r.class_of(node)}", notes + found.notes
    return found


def _size(node: Node) -> int:
    """Roughly how many numbers it holds, and 0 if it cannot be read."""
    if r.is_matrix(node):
        return max(1, math.prod(r.matrix_shape(node)))
    if r.is_table(node):
        return sum(len(column.value) for _, column in r.column_nodes(node) if r.is_numeric(column))
    if experiments := experiments_of(node):
        return sum(map(_size, experiments.values()))
    if matrices := matrices_of(node):
        return max(1, *(sum(_size(piece.matrix) for piece in values.pieces) for values in matrices))
    return max((max(_size(assay), 1) for assay in assays_of(node).values()), default=0)


def _has_assay(node: Node, assay: str) -> bool:
    if experiments := experiments_of(node):
        return assay == ALL or several(assay)[0].partition("/")[0] in experiments
    return (
        has_layers(node, assay)
        or assay in assays_of(node)
        or any(values.answers_to(assay) for values in matrices_of(node))
    )


def _choose_object(
    objects: dict[str, Node], choice: str | None, path: Path
) -> tuple[str, Node, str | None, list[str]]:
    """Its name, the object, the assay that is asked for within it, and what to say of the choice."""
    # The elements of a plain list are objects too, named as in R.
    objects = objects | {
        f"{name}${key}".removeprefix("$"): item
        for name, node in objects.items()
        if r.class_of(node) == "list" and not assays_of(node)
        for key, item in node.named_items
    }
    readable = {name: size for name, node in objects.items() if (size := _size(node))}
    sizes = {name: size for name, size in readable.items() if "$" not in name} or readable
    name, _, assay = (choice or "").partition("/")
    if name and name in objects:
        objects, choice = {name: objects[name]}, assay or None
        sizes = {name: readable[name]} if name in readable else {}
    elif choice and (holders := [name for name in sizes if _has_assay(objects[name], choice)]):
        sizes = {name: sizes[name] for name in holders}
    elif choice and len(readable) > 1:
        raise ValueError(f"{path} has no object or assay {choice!r}. Its objects are {some(readable, 20)}.")
    if not sizes:
        classes = [r.class_of(node) for node in objects.values()]
        export = next(
            (_EXPORTS[kind] for kind in classes if kind in _EXPORTS), "saveRDS(as.matrix(x), 'x.rds')"
        )
        raise ValueError(
            f"{path} holds an R object of class {some(dict.fromkeys(classes)) or 'NULL'} and no expression "
            f"matrix that can be read. Export it in R as {_READABLE}: {export}."
        )
    largest, *others = sorted(sizes, key=sizes.__getitem__, reverse=True)
    if others and sizes[largest] < _CLEARLY_LARGEST * sizes[others[0]]:
        raise ValueError(
            f"{path} holds several objects: {some(readable, 20)}. Choose one with --assay (assay=)."
        )
    notes = [chosen_note("object", largest, list(readable))] if largest else []
    if unread := [name for name, node in objects.items() if node.type == "S4" and name not in readable]:
        notes.append(f"Passed over {some(unread)}, of a class that cannot be read.")
    return largest, objects[largest], choice, notes
