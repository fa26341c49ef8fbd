"""Objects that hold matrices with their annotations: Bioconductor's, and lists such as edgeR's."""

from __future__ import annotations

from typing import Any

from ....common.lines import Source
from ....common.memory import Budget
from ....common.text import some
from ..._found import Found, chosen_note
from . import values as r
from .parser import Node
from .plain import read_plain

_VALUES_OF_A_LIST = ("counts", "E")  # of edgeR and tximport, and of limma


def assays_of(node: Node) -> dict[str, Node]:
    """The default first. Containers go by their slots, so that subclasses such as DESeqDataSet are read."""
    if node.slot("assayData") and node.slot("phenoData"):
        assays = node.slot("assayData").parts
        return dict(sorted(assays.items(), key=lambda item: item[0] != "exprs"))
    if node.type == "VEC" and not r.is_table(node):
        parts = node.parts
        main = {name: parts[name] for name in _VALUES_OF_A_LIST if r.is_matrix(parts.get(name, Node()))}
        return main and main | {name: item for name, item in parts.items() if r.is_matrix(item)}
    if not (node.slot("assays") and node.slot("colData")):
        return {}
    holder = node.slot("assays")
    # Until 2019 the list lay in a reference class, whose fields are in an environment.
    fields = (holder.slot(".xData") or holder).parts
    simple_list = holder.slot("data") or fields.get(".->data") or fields.get("data") or holder
    return simple_list.slot("listData").parts


def read_container(node: Node, assay: str | None, source: Source) -> Found:
    assays = assays_of(node)
    assay = assay or next(iter(assays))
    if assay not in assays:
        raise ValueError(f"{source.name} has no assay {assay!r}. --assay (assay=) takes {some(assays, 20)}.")
    chosen = assays[assay]
    if not (r.is_matrix(chosen) or r.is_table(chosen)):
        raise ValueError(
            f"{source.name}: the assay {assay!r} is of class {r.class_of(chosen)!r}, not a numeric matrix in "
            f"memory. Export it in R: assay(x, {assay!r}) <- as.matrix(assay(x, {assay!r})); saveRDS(x, "
            "'x.rds')."
        )
    found, gene_names = read_plain(chosen, source), None
    if node.type == "VEC":
        parts = {name: item for name, item in node.parts.items() if r.is_table(item)}
        samples = parts.get("samples") or parts.get("targets", Node())
        gene_columns = r.table_columns(parts.get("genes", Node()))
    elif node.slot("phenoData"):
        samples = node.slot("phenoData").slot("data")
        gene_columns = r.table_columns(node.slot("featureData").slot("data"))
    else:
        samples, ranges = node.slot("colData"), node.slot("rowRanges")
        holder = ranges.slot("ranges") or ranges.slot("partitioning") or node
        gene_names = r.names(holder.slot("NAMES"))
        gene_columns = r.table_columns((ranges or node).slot("elementMetadata")) + _positions(ranges)
        found.column_arrays = _embeddings(node, found.values.shape[1], source.budget)
    sample_names = r.names(samples.slot("rownames")) or list(found.columns.index)
    # In a home-made list, only their names show that the rows are those of the samples.
    if r.class_of(node) == "list" and r.row_names(samples) != sample_names:
        samples = Node()
    found.rows = r.annotated(gene_names or list(found.rows.index), gene_columns if node.classes else [])
    found.columns = r.annotated(sample_names, r.table_columns(samples))
    if found.values.shape != (len(found.rows), len(found.columns)):
        raise ValueError("its annotations do not fit its assay")
    found.notes, found.genes_in_rows_by_format = (
        [chosen_note("assay", assay, list(assays))],
        bool(node.classes),
    )
    return found


def _positions(ranges: Node) -> list[tuple[str, Any]]:
    if not (spans := ranges.slot("ranges")):
        return []
    start, width = r.vector(spans.slot("start")), r.vector(spans.slot("width"))
    chromosome, strand = r.vector(ranges.slot("seqnames")), r.vector(ranges.slot("strand"))
    return [("seqnames", chromosome), ("start", start), ("end", start + width - 1), ("strand", strand)]


def _embeddings(node: Node, n_samples: int, budget: Budget) -> dict[str, Any]:
    holder = node.slot("reducedDims") or node.slot("int_colData").slot("listData").parts.get(
        "reducedDims", Node()
    )
    matrices = {name: item for name, item in holder.slot("listData").named_items if r.is_matrix(item)}
    return {
        f"X_{name.lower()}": r.matrix(m, budget)
        for name, m in matrices.items()
        if r.matrix_shape(m)[0] == n_samples
    }
