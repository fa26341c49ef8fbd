"""Objects with several layers: MultiAssayExperiment, and on request Seurat's and SingleCellExperiment."""

from __future__ import annotations

import pandas as pd

from ....common.lines import Source
from ....common.text import counted, some
from ..._found import Found
from ..._layers import ALL, combined_parts, several
from ..._names import warn
from . import values as r
from .containers import assays_of, read_container
from .parser import Node
from .plain import read_plain
from .seurat import distinct_matrices, matrices_of, read_seurat


def experiments_of(node: Node) -> dict[str, Node]:
    """Those of a MultiAssayExperiment that can be read."""
    experiments = node.slot("ExperimentList").slot("listData").parts
    return {
        name: item
        for name, item in experiments.items()
        if r.is_matrix(item) or any(map(r.is_matrix, list(assays_of(item).values())[:1]))
    }


def has_layers(node: Node, choice: str | None) -> bool:
    """Whether it is to be read as layers."""
    if experiments_of(node):
        return True
    is_asked = choice == ALL or len(several(choice)) > 1
    return is_asked and bool(matrices_of(node) or (assays_of(node) and choice not in assays_of(node)))


def read_layers(node: Node, choice: str | None, source: Source) -> Found:
    asked = [] if choice == ALL else several(choice)
    if matrices_of(node):
        titles = {name.partition("/")[0]: name for name in asked} or distinct_matrices(node)
        return combined_parts(
            {name: read_seurat(node, title, source) for name, title in titles.items()}, source.name
        )
    experiments = experiments_of(node) or _alternatives(node)
    wanted = dict(name.partition("/")[::2] for name in asked) or dict.fromkeys(experiments, "")
    if absent := [name for name in wanted if name not in experiments]:
        raise ValueError(
            f"{source.name} has no experiment {some(absent)}. --assay (assay=) takes {some(experiments, 20)}."
        )
    parts = {
        name: read_plain(experiments[name], source)
        if r.is_matrix(experiments[name])
        else read_container(experiments[name], assay or None, source)
        for name, assay in wanted.items()
    }
    if not node.slot("sampleMap"):
        return combined_parts(parts, source.name)
    sample_map = pd.DataFrame(dict(r.table_columns(node.slot("sampleMap")))).astype(str)
    for name, part in parts.items():
        _name_by_patient(part, sample_map[sample_map["assay"] == name], f"{source.name}, {name!r}")
    table = node.slot("colData")
    found = combined_parts(parts, source.name, r.annotated(r.row_names(table) or [], r.table_columns(table)))
    if unread := [
        name for name in node.slot("ExperimentList").slot("listData").parts if name not in experiments
    ]:
        found.notes.append(f"Passed over {some(unread)}, with no numeric matrix in this file.")
    return found


def _alternatives(node: Node) -> dict[str, Node]:
    """A SingleCellExperiment, and its altExps."""
    held = node.slot("int_colData").slot("listData").parts.get("altExps", Node()).slot("listData")
    main = node.slot("int_metadata").parts.get("mainExpName", Node()).strings or ["RNA"]
    return {main[0] or "RNA": node} | {name: item.slot("se") for name, item in held.named_items}


def _name_by_patient(part: Found, sample_map: pd.DataFrame, source: str) -> None:
    """Of a patient's several samples, that whose name sorts first: in TCGA, the primary tumour."""
    mapped = sample_map[sample_map["colname"].isin(part.columns.index)]
    first = mapped.sort_values("colname").drop_duplicates("primary").sort_index()
    if left := list(part.columns.index.difference(first["colname"])):
        warn(
            f"{source}: left out {counted(len(left), 'further sample')} of the same patients: "
            f"{some(left, 3)}. To choose others, subset the object in R."
        )
    kept = part.columns.index.get_indexer(first["colname"])
    part.values, part.columns = part.values[:, kept], part.columns.iloc[kept].set_axis(list(first["primary"]))
    part.column_arrays = {name: array[kept] for name, array in part.column_arrays.items()}
