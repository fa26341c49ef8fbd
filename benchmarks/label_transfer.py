"""How well `tl.predict(labels=)` carries known labels from one half of a data set to the other.

python benchmarks/label_transfer.py FILE[:COLUMN] ... [--limit SECONDS] [--write]

The labels are in obs["label"], or in the column named.
"""

from __future__ import annotations

import argparse
import logging
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData, read_h5ad
from cohorts import dense
from publishing import publish
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from time_limit import TimeLimit

import genefpsc as gf


def ours(reference: AnnData, new: AnnData) -> np.ndarray:
    return gf.tl.predict(new, reference, labels="label", copy=True).obs["label"].to_numpy()


def _variable_genes(reference: AnnData, new: AnnData) -> tuple[AnnData, AnnData]:
    """scanpy's 2,000, scaled as in the reference."""
    import scanpy as sc

    chosen = sc.pp.highly_variable_genes(reference, n_top_genes=min(2000, new.n_vars), inplace=False)
    known, other = (dense(own[:, chosen["highly_variable"].to_numpy()]) for own in (reference, new))
    mean, sd = known.mean(axis=0), known.std(axis=0) + 1e-6
    scaled = (((own - mean) / sd).clip(-10, 10) for own in (known, other))
    return AnnData(next(scaled), obs=reference.obs), AnnData(next(scaled))


def neighbours(reference: AnnData, new: AnnData) -> np.ndarray:
    """A vote of the 15 nearest in 50 components, as in scanpy's ingest, but exact."""
    reference, new = _variable_genes(reference, new)
    model = make_pipeline(PCA(50, random_state=0), KNeighborsClassifier(15))
    return model.fit(reference.X, reference.obs["label"]).predict(new.X)


def logistic(reference: AnnData, new: AnnData) -> np.ndarray:
    """On the genes, as in CellTypist. Small weights stand for a stronger penalty."""
    reference, new = _variable_genes(reference, new)
    return (
        LogisticRegression(max_iter=300)
        .fit(reference.X, reference.obs["label"], np.full(reference.n_obs, 0.03))
        .predict(new.X)
    )


def compare(path: Path, column: str, process: TimeLimit) -> dict[str, str]:
    adata = read_h5ad(path)
    adata = gf.pp.prepare(adata[adata.obs[column].notna()], copy=True)
    truth, is_known = adata.obs[column].astype(str), np.random.default_rng(1).random(adata.n_obs) < 0.5
    reference = AnnData(
        adata.X[is_known], obs=truth[is_known].astype("category").to_frame("label"), var=adata.var
    )
    new, truth = AnnData(adata.X[~is_known], var=adata.var), truth[~is_known]
    peers = {"15 neighbours": neighbours, "logistic regression": logistic}
    found = {name: process.run(peer, reference, new) for name, peer in peers.items()}
    gf.tl.fpsc(reference)
    with_matrix, reference.X = ours(reference, new), None
    found = {"genefpsc": with_matrix, "without the matrix": ours(reference, new)} | found
    return {"data": path.stem, "labels": str(truth.nunique())} | {
        name: "stopped"
        if labels is None
        else f"{(truth == labels).mean():.2f} / {f1_score(truth, labels, average='macro'):.2f}"
        for name, labels in found.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", nargs="+")
    parser.add_argument("--limit", type=float, default=300, help="seconds for each peer")
    parser.add_argument("--write", action="store_true", help="put the table in the manual")
    options = parser.parse_args()
    logging.getLogger("genefpsc").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")
    named = (name.partition(":") for name in options.files)
    with TimeLimit(options.limit) as process:
        rows = [compare(Path(path), column or "label", process) for path, _, column in named]
    publish("validation.md", "labels", pd.DataFrame(rows), write=options.write)


if __name__ == "__main__":
    main()
