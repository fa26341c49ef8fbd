"""What several layers add to the labels, and what a useless one costs, beside SNF and MOFA+.

python benchmarks/layers.py --study NAME FILE[:OBSM] ... [--study ...] [--limit SECONDS] [--write]

Each file is one layer of a study, and FILE:OBSM is an entry of its obsm. The first file has the classes in
obs["label"]. Only the samples that have every layer are used.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import logging
import warnings
from collections.abc import Iterator
from functools import reduce
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import peers
from anndata import AnnData, read_h5ad
from cohorts import dense
from publishing import publish
from scipy.stats import zscore
from sklearn.cluster import KMeans, spectral_clustering
from sklearn.decomposition import PCA
from sklearn.metrics import normalized_mutual_info_score as nmi
from time_limit import TimeLimit

import genefpsc as gf

SEEDS = 3
NOISE_FEATURES = 20_000
SHUFFLED = 0.75  # of a weak layer's samples
SNF_SAMPLES = 3000  # its time is cubic in them

Layers = dict[str, AnnData]


def load(names: list[str]) -> tuple[Layers, np.ndarray]:
    layers = {}
    for path, _, entry in (name.partition(":") for name in names):
        adata = read_h5ad(path)
        layers[entry or Path(path).stem] = (
            AnnData(np.asarray(adata.obsm[entry]), adata.obs) if entry else adata
        )
    complete = reduce(pd.Index.intersection, (own.obs_names for own in layers.values()))
    classes = next(iter(layers.values())).obs.loc[complete, "label"].to_numpy(str)
    return {name: own[complete].copy() for name, own in layers.items()}, classes


def cases(layers: Layers) -> Iterator[tuple[str, Layers]]:
    for name, own in layers.items():
        yield f"{name} alone", {name: own}
    yield "all", layers
    rng, first = np.random.default_rng(0), next(iter(layers.values()))
    noise = rng.standard_normal((first.n_obs, NOISE_FEATURES), np.float32)
    yield "all, and noise", layers | {"noise": AnnData(noise, first.obs)}
    rows, moved = np.arange(first.n_obs), np.flatnonzero(rng.random(first.n_obs) < SHUFFLED)
    rows[moved] = rng.permutation(moved)
    yield "all, and a weak one", layers | {"weak": AnnData(first.X[rows], first.obs)}


def ours(adata: AnnData, classes: np.ndarray, seed: int) -> tuple[float, float]:
    gf.tl.fpsc(adata, random_state=seed)
    gf.tl.cut(adata, len(set(classes)))
    return nmi(classes, adata.obs["fpsc"]), nmi(classes, adata.obs["fpsc_cut"])


def for_peers(adata: AnnData) -> list[np.ndarray]:
    """Each layer's most variable prepared features."""
    layers = (dense(adata[:, adata.var["modality"] == name]) for name in adata.var["modality"].unique())
    return [own[:, np.argsort(-own.var(axis=0))[: peers.GENES]] for own in layers]


def stacked(layers: list[np.ndarray], count: int) -> list[np.ndarray]:
    """The layers side by side with equal total variance, as they are and standardised."""
    found = []
    for parts in (layers, [np.nan_to_num(zscore(own)) for own in layers]):
        values = np.hstack([own / np.sqrt(own.var(axis=0).sum()) for own in parts])
        found += _clustered(PCA(30, random_state=0).fit_transform(values), count)
    return found


def _clustered(points: np.ndarray, count: int) -> list[np.ndarray]:
    by_leiden = peers.leiden(peers.Reduced(points, points, count)).told
    return [KMeans(count, n_init=10, random_state=0).fit_predict(points), by_leiden]


def snf(layers: list[np.ndarray], count: int) -> list[np.ndarray]:
    """Wang et al. 2014, over the range of settings that they advise."""
    from snf import compute

    compute.check_array = lambda values, **_: values  # snfpy passes an argument that scikit-learn has dropped
    found = []
    for neighbours, mu in product((10, 20, 30), (0.3, 0.5, 0.8)):
        fused = compute.snf(compute.make_affinity(layers, K=neighbours, mu=mu), K=neighbours)
        found.append(spectral_clustering(fused, n_clusters=count, random_state=0))
    return found


def mofa(layers: list[np.ndarray], count: int) -> list[np.ndarray]:
    """Argelaguet et al. 2020. k-means and Leiden cluster its leading factors, or all of them."""
    from mofapy2.run.entry_point import entry_point

    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        model = entry_point()
        model.set_data_options(scale_views=True, use_float32=True)
        model.set_data_matrix([[own] for own in layers], likelihoods=["gaussian"] * len(layers))
        model.set_model_options(factors=15)
        model.set_train_options(convergence_mode="fast", seed=0, quiet=True)
        model.build()
        model.run()
    explained = np.sum(model.model.calculate_variance_explained()[0], axis=0)
    factors = model.model.nodes["Z"].getExpectation()[:, np.argsort(-explained)]
    choices = (factors[:, :2], factors[:, :5], factors, zscore(factors))
    return [labels for points in choices for labels in _clustered(points, count)]


def compare(layers: Layers, classes: np.ndarray, process: TimeLimit) -> dict[str, str]:
    adata = gf.pp.combine(layers) if len(layers) > 1 else next(iter(layers.values())).copy()
    gf.pp.prepare(adata)
    own, told = np.mean([ours(adata, classes, seed) for seed in range(SEEDS)], axis=0)
    row = {"genefpsc": f"{own:.3f}", "genefpsc, told": f"{told:.3f}"}
    for name, peer in {"stacked, told": stacked, "SNF, told": snf, "MOFA+, told": mofa}.items():
        if len(layers) > 1 and (peer is not snf or adata.n_obs <= SNF_SAMPLES):
            found = process.run(peer, for_peers(adata), len(set(classes)))
            row[name] = "stopped" if found is None else f"{max(nmi(classes, own) for own in found):.3f}"
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--study", nargs="+", action="append", required=True, help="its name, and its layers")
    parser.add_argument("--limit", type=float, default=300, help="seconds for each peer")
    parser.add_argument("--write", action="store_true", help="put the table in docs/layers.md")
    args = parser.parse_args()
    logging.getLogger("genefpsc").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")
    rows = []
    with TimeLimit(args.limit) as process:
        for study, *files in args.study:
            layers, classes = load(files)
            for name, own in cases(layers):
                rows.append({"study": study, "layers": name} | compare(own, classes, process))
    publish("layers.md", "layers", pd.DataFrame(rows), write=args.write)


if __name__ == "__main__":
    main()
