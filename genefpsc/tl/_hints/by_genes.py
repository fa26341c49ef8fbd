"""Biclusters that one familiar family of genes leads."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ...store import slots
from ...store.migrations import NUISANCE_HINTS
from ...store.symbols import as_text, display_names
from .._tables import bicluster_names
from .known_genes import family_of

if TYPE_CHECKING:
    from anndata import AnnData


class Rule(NamedTuple):
    leading: int  # how many of the strongest genes are looked at
    fewest: int  # how many of them must be of the family
    share: float  # and their share of the squared effects


_RULES = {
    "sex": Rule(5, 1, 0.5),
    "spike-ins": Rule(10, 2, 0.5),
    "control probes": Rule(10, 2, 0.5),
    "mitochondrial": Rule(10, 3, 0.5),
    "haemoglobin": Rule(5, 2, 0.5),
    "cell cycle": Rule(20, 3, 0.5),
    # Ribosomal genes are so abundant that they are among the best measured markers of many cell types.
    "ribosomal": Rule(20, 3, 0.9),
}
_CHROMOSOME_COLUMNS = ("chromosome", "chromosome_name", "chr", "chrom", "seqname", "seqnames")


def gene_hints(adata: AnnData, genes: pd.DataFrame, n_biclusters: int) -> np.ndarray:
    most = max(rule.leading for rule in _RULES.values())
    leading = genes[genes["direction"] != "tight"].groupby("bicluster", observed=True).head(most)
    families = _families(adata, leading["gene"].tolist())
    effects = np.nan_to_num(leading["effect"].to_numpy(float), posinf=0, neginf=0)
    owners = pd.Index(bicluster_names(n_biclusters)).get_indexer(leading["bicluster"].to_numpy(object))
    found = [_hint(families[owners == rank], effects[owners == rank]) for rank in range(n_biclusters)]
    return np.array(found, dtype=object)


def nuisance_finder(adata: AnnData, genes: pd.Index) -> Callable[[np.ndarray], np.ndarray]:
    """From places in `genes` to each one's family of nuisances, from 1, or 0. Few are ever asked about."""
    known = np.full(len(genes), -1)

    def families(places: np.ndarray) -> np.ndarray:
        new = places[known[places] < 0]
        known[new] = pd.Index(NUISANCE_HINTS).get_indexer(_families(adata, genes[new].tolist())) + 1
        return np.asarray(known[places])

    return families


def _hint(families: np.ndarray, effects: np.ndarray) -> str:
    present = set(families)
    for hint, rule in _RULES.items():
        if hint not in present:
            continue
        own, effect = families[: rule.leading] == hint, effects[: rule.leading]
        if hint != "sex":  # XIST and the Y genes oppose each other, but the other families move as one
            own &= effect * effect[own].sum() > 0
        if own.sum() >= rule.fewest and (effect[own] ** 2).sum() > rule.share * (effect**2).sum():
            return hint
    return ""


def _families(adata: AnnData, genes: list[str]) -> np.ndarray:
    distinct = list(dict.fromkeys(genes))
    described = zip(
        distinct, display_names(adata, distinct, None), _chromosomes(adata, distinct), strict=True
    )
    families = {gene[0]: family_of(*map(str, gene)) for gene in described}
    return np.array([families[gene] for gene in genes], dtype=object)


def _chromosomes(adata: AnnData, genes: list[str]) -> list[str]:
    name = next((name for name in adata.var.columns if str(name).lower() in _CHROMOSOME_COLUMNS), None)
    if name is None:
        return [""] * len(genes)
    known = dict(zip(adata.var_names, np.asarray(slots.column(adata, name, axis="var")), strict=True))
    # featureCounts names the chromosome of each exon. Genes on both X and Y tell no sex.
    return [";".join(sorted(set(as_text(known.get(gene)).split(";")))) for gene in genes]
