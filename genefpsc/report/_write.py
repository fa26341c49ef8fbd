"""Gathers the parts of the report and fills in its template."""

from __future__ import annotations

import os
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd

from ..common.atomic import atomic_output, check_output
from ..common.log import logger
from ..common.text import counted
from ..get._findings import KIND_NAMES, by_interest, families, leading, log10_of, p_text, shown_under
from ..pl._canvas import overview_biclusters, selection_note
from ..pl._colors import bicluster_colors
from ..pl._panel import Sheet
from ..store import slots
from ..store.symbols import display_names
from ..tl._arguments import whole_number
from ..tl._associate import SIGNIFICANT, association_table, cautions
from . import _pictures, _prose, _tables
from ._clustering import count_batches
from ._verdict import opening

if TYPE_CHECKING:
    from anndata import AnnData

_COLUMNS, _SAMPLES_IN_A_COLUMN = 400, 6


class _Room(NamedTuple):
    """How many rows a bicluster's section shows."""

    heatmap: int
    genes: int
    traits: int
    gene_sets: int


_LEADING, _FOLDED = _Room(20, 200, 30, 15), _Room(10, 30, 8, 5)


def write(
    adata: AnnData,
    path: str | os.PathLike[str],
    *,
    key: str = "fpsc",
    title: str | None = None,
    gene_symbols: str | None = None,
    max_biclusters: int = 100,
    force: bool = False,
) -> None:
    """Write a result as one HTML page that needs no network and no other file.

    The page leads with the verdict, up to ten findings and the tree of types. It says what was done, gives
    an overview and then each finding with its heatmap, genes, traits and gene sets, and ends with a
    methods paragraph, the parameters and the versions. The other biclusters open with a click.
    It includes whatever `tl.associate`, `tl.enrich`, `tl.stability`, `tl.replicate` and `tl.sweep`
    have stored. Without `tl.associate`, it tests the default traits itself.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc` or `tl.predict`. It is not changed.
    path
        The file to write. It appears whole or not at all.
    key
        The key of the result.
    title
        The page's heading. By default it names the file that was read.
    gene_symbols
        The column of `var` with the names to show. One with a usual name is found without it.
    max_biclusters
        How many biclusters get a section of their own. The overview lists them all.
    force
        Replace an existing file.

    Returns
    -------
    None
    """
    check_output(path, force=force)
    most = whole_number("max_biclusters", max_biclusters, 1)
    detailed = by_interest(slots.table(adata, key, "biclusters"))[:most]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"counted": counted, "number": _tables.number}
    page = environment.get_template("page.html").render(
        title=title or _prose.default_title(adata),
        steps=_prose.steps(adata, key),
        parameters=_prose.parameters(adata, key),
        versions=_prose.versions(),
        **_findings(adata, key, detailed, gene_symbols),
    )
    with atomic_output(path, force=force) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
    logger.info("Wrote the report to %s", path)


def _findings(adata: AnnData, key: str, detailed: list[str], gene_symbols: str | None) -> dict[str, Any]:
    biclusters, labels = slots.table(adata, key, "biclusters"), slots.labels(adata, key)
    biclusters["n_samples"] = slots.members(adata, key).sum(axis=0)  # the samples may be a subset by now
    stored = {
        name: slots.table(adata, key, name) if slots.has_table(adata, key, name) else None
        for name in ("associations", "enrichment", "stability", "replication")
    }
    traits, gene_sets, stability, replication = stored.values()
    # Beside a cohort's own clustering, the table's biclusters are the reference's, and not this page's.
    predicted = slots.is_predicted(adata, key)
    verdicts = _tables.verdicts(replication) if replication is not None and predicted else None
    if traits is None and detailed:
        traits = association_table(adata, key=key)
    sizes = labels.value_counts(sort=False)
    summary = {
        "opening": opening(adata, key, biclusters),
        "n_samples": adata.n_obs,
        "n_genes": len(slots.searched_genes(adata, key)),
        "n_biclusters": len(biclusters),
        "n_clusters": int((sizes.drop(slots.UNASSIGNED_LABEL, errors="ignore") > 0).sum()),
        "n_unassigned": int(sizes.get(slots.UNASSIGNED_LABEL, 0)),
        "method": slots.entry(adata, key, "params")["method"],
        "methods": _prose.methods(adata, key, tested_traits=traits is not None and len(traits) > 0),
        "predicted": predicted,
        "replication": None if replication is None else _tables.replication(replication, linked=predicted),
        "sweep": _pictures.sweep(adata, key),
    }
    if not detailed or traits is None:
        return summary
    biclusters["family"] = shown_under(biclusters)
    if stability is not None:
        biclusters["stability"] = stability["stability"]

    genes = slots.table(adata, key, "genes")
    genes.insert(1, "symbol", display_names(adata, genes["gene"], gene_symbols))
    shown = overview_biclusters(adata, key)
    repeats, first = families(biclusters), leading(biclusters)
    rooms = {name: _LEADING if name in first else _FOLDED for name in detailed}
    wanted = [
        (shown, int(np.clip(48 // len(shown), 3, 16))),
        *(([name], room.heatmap) for name, room in rooms.items()),
    ]
    sheet = Sheet(adata, key, None, _COLUMNS)
    overview, *panels = map(_pictures.heatmap, sheet.panels(wanted, gene_symbols, _SAMPLES_IN_A_COLUMN))
    colors, warnings = bicluster_colors(adata, key), cautions(traits)

    def section(name: str, heatmap: dict[str, Any]) -> dict[str, Any]:
        own, room = biclusters.loc[name], rooms[name]
        own_genes, own_traits = _rows(genes, name), _rows(traits, name)
        size, hint = counted(own["n_samples"], "sample"), own["hint"] and f"hint: {own['hint']}"
        label = own["cluster"] and f"cluster {own['cluster']}"
        outline = KIND_NAMES[own["kind"]], size, label, hint, _tables.top_genes(own_genes)
        return {
            "name": name,
            **own.to_dict(),
            "p_group": p_text(log10_of(own["p_group"])),
            "outline": " \N{MIDDLE DOT} ".join(filter(None, outline)),
            "repeats": [other for other in repeats.get(name, ()) if other in rooms],
            "children": list(biclusters.index[biclusters["parent"] == name]),
            "verdict": "" if verdicts is None else verdicts[name],
            "n_labelled": int(sizes.get(own["cluster"], 0)),
            "caution": warnings.get(name, ""),
            "heatmap": heatmap,
            "members": _tables.member_names(
                adata.obs_names[sheet.members[:, biclusters.index.get_loc(name)]]
            ),
            "genes": _tables.genes(own_genes, room.genes),
            "traits": _tables.traits(own_traits, room.traits),
            "n_linked": int((own_traits["fdr"] < SIGNIFICANT).sum()),
            "gene_sets": None
            if gene_sets is None
            else _tables.gene_sets(_rows(gene_sets, name), room.gene_sets),
        }

    n_batches = count_batches(slots.entry(adata, key, "model"))
    table = partial(
        _tables.overview,
        genes=genes,
        traits=traits,
        gene_sets=gene_sets,
        verdicts=verdicts,
        has_batches=n_batches > 0,
    )
    return summary | {
        "n_batches": n_batches,
        "findings": table(biclusters.loc[first], repeats=repeats),
        "leading": [name for name in first if name in rooms],
        "others": [name for name in repeats if name in rooms and name not in first],
        "trees": _pictures.trees(adata, key, traits, list(sheet.traits), gene_symbols),
        "colors": colors,
        "cautions": warnings,
        "detailed": detailed,
        "biclusters": table(biclusters.loc[[name for head in repeats for name in (head, *repeats[head])]]),
        "samples": _tables.samples(adata, key),
        "heatmap": overview,
        "heatmap_note": selection_note(adata, key, shown),
        "figures": _pictures.figures(adata, key, traits, gene_sets, list(sheet.traits)),
        "sections": dict(zip(detailed, map(section, detailed, panels), strict=True)),
    }


def _rows(table: pd.DataFrame, name: str) -> pd.DataFrame:
    return table[table["bicluster"] == name]
