"""Readings of the published method, each over the paper's 30 settings on its ten microarray sets.

python benchmarks/paper_variants.py [--data DIR] [--write]
"""

from __future__ import annotations

import math
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from publishing import publish
from reproduction import MICROARRAYS, parser
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

import genefpsc as gf
from genefpsc.engine.paper.fptree import FPTree, branches, build_tree
from genefpsc.engine.paper.maximal import Pattern, by_area, choose_clusters, pruned_branches
from genefpsc.engine.subspaces import choose_subspaces
from genefpsc.engine.transactions import frequent_items, pack_items, transactions
from genefpsc.kernels.kmeans import batched_kmeans

KS, SUPPORTS = (5, 10, 15, 20, 25), (0.05, 0.07, 0.1, 0.15, 0.2, 0.25)


class Reading(NamedTuple):
    standardize: bool = False
    n_subspaces: int | None = None
    node_counts: bool = False
    knee: bool = True
    select: bool = True


READINGS = {
    "as implemented": Reading(),
    "standardised genes": Reading(standardize=True),
    "100 subspaces": Reading(n_subspaces=100),
    "no knee": Reading(knee=False),
    "support is a node's own count": Reading(node_counts=True),
    "every branch is a cluster": Reading(select=False),
}


def cluster(base_labels: np.ndarray, min_count: int, reading: Reading) -> np.ndarray:
    items = frequent_items(base_labels, min_count)
    bits = pack_items(base_labels, items.subspace, items.cluster)
    tree = build_tree(transactions(base_labels, items), bits, min_count)
    if reading.node_counts:
        tree = FPTree(*(field[tree.through >= min_count] for field in tree._replace(support=tree.through)))
    whole = (Pattern(tree.item[branch], tree.support[branch]) for branch in branches(tree))
    patterns = by_area(pruned_branches(tree) if reading.knee else list(whole))
    if reading.select:
        patterns = [patterns[number] for number in choose_clusters(patterns, bits, min_count, len(patterns))]
    labels = np.full(base_labels.shape[1], -1)
    for number, (held, _) in reversed(list(enumerate(patterns))):
        labels[(base_labels[items.subspace[held]] == items.cluster[held, None]).all(axis=0)] = number
    return labels


def main() -> None:
    args = parser(__doc__, data=True).parse_args()
    rng, rows = np.random.default_rng(0), []
    sets = [gf.datasets.microarray(name, folder=args.data) for name in MICROARRAYS]
    for (name, reading), adata, k in product(READINGS.items(), sets, KS):
        columns, classes = adata.X.T[np.ptp(adata.X, axis=0) > 0], adata.obs["label"].cat.codes.to_numpy()
        if reading.standardize:
            columns = columns / columns.std(axis=1, keepdims=True)
        subspaces = choose_subspaces(len(columns), 2, reading.n_subspaces, seed=0)
        base_labels = batched_kmeans(columns, subspaces, k, seed=0, n_jobs=1).labels
        for support in SUPPORTS:
            labels = cluster(base_labels, math.ceil(support * adata.n_obs), reading)
            rows.append(
                {
                    "reading": name,
                    "NMI": normalized_mutual_info_score(classes, labels),
                    "NMI, classes shuffled": normalized_mutual_info_score(rng.permutation(classes), labels),
                    "ARI": adjusted_rand_score(classes, labels),
                    "clusters": len(set(labels) - {-1}),
                    "unassigned": np.mean(labels < 0),
                }
            )
    means = pd.DataFrame(rows).groupby("reading", sort=False).mean()
    formats = {"clusters": "{:.1f}", "unassigned": "{:.0%}"}
    table = means.apply(lambda figures: figures.map(formats.get(figures.name, "{:.3f}").format))
    publish("published-method.md", "readings", table.reset_index(), write=args.write)


if __name__ == "__main__":
    main()
