"""The default method beside k-means, Ward and Leiden, and its agreement with itself.

python benchmarks/accuracy.py [--data DIR] [--labelled DIR ...] [--write]
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
import scipy.sparse as sp
from anndata import AnnData
from microarrays import kmeans, leiden, ward
from publishing import publish
from sklearn.metrics import adjusted_rand_score
from suites import PAGE, Case, Result, default, options, suites, summarise

PEERS = {"k-means": kmeans, "Ward": ward, "Leiden": leiden}
MAX_PEER_SAMPLES = 5000  # Ward's memory is quadratic


def peer(method: Callable[[AnnData, int, int], np.ndarray], case: Case) -> Result:
    values = case.adata.X
    dense = AnnData(values.toarray() if sp.issparse(values) else values)
    labels = pd.factorize(method(dense, case.groups.shape[1], 0))[0]
    return Result(labels, labels[:, None] == np.argsort(-np.bincount(labels)))


def shuffled(case: Case) -> np.ndarray:
    """The labels when samples and genes come in another order."""
    rng = np.random.default_rng(0)
    rows, genes = (rng.permutation(size) for size in case.adata.shape)
    return default(case._replace(adata=AnnData(case.adata.X[rows][:, genes]))).labels[np.argsort(rows)]


def main() -> None:
    args = options(__doc__).parse_args()
    scores, agreement = [], []
    for name, cases in suites(args).items():
        results = {"genefpsc": [default(case) for case in cases]}
        if name != "noise" and all(case.adata.n_obs <= MAX_PEER_SAMPLES for case in cases):
            results |= {label: [peer(method, case) for case in cases] for label, method in PEERS.items()}
        figures = pd.DataFrame({method: summarise(cases, found) for method, found in results.items()})
        measures = ["with a finding"] if name == "noise" else ["NMI", "ARI", "recovery"]
        for measure, row in figures.loc[[m for m in measures if m in figures.index]].iterrows():
            scores.append({"suite": name, "sets": len(cases), "measure": measure, **row.map("{:.3f}".format)})
        if cases[0].classes is not None:
            first = [result.labels for result in results["genefpsc"]]
            again = {
                "another seed": [default(c, 1).labels for c in cases],
                "another order": map(shuffled, cases),
            }
            means = {k: np.mean(list(map(adjusted_rand_score, first, labels))) for k, labels in again.items()}
            agreement.append({"suite": name} | {change: f"{ari:.3f}" for change, ari in means.items()})
    publish(PAGE, "accuracy", pd.DataFrame(scores), write=args.write)
    publish(PAGE, "agreement", pd.DataFrame(agreement), write=args.write)


if __name__ == "__main__":
    main()
