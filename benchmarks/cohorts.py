"""How well a result carries to another cohort, and how often its biclusters replicate there.

python benchmarks/cohorts.py [--pair A.h5ad B.h5ad] [--halves FILE ...] [--batches FILE ...] [--write]

Each file has its classes in obs["label"], and those of --batches have obs["batch"] too.
"""

from __future__ import annotations

import argparse
import logging
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp
from anndata import AnnData, read_h5ad
from publishing import publish

import genefpsc as gf

PAGE = "validation.md"
THINNED_SHARE = 0.9
THINNINGS = 10
FEWEST_IN_A_CLASS = 5


def load(path: Path) -> AnnData:
    adata = read_h5ad(path)
    adata = gf.pp.prepare(adata[adata.obs["label"].notna()], copy=True)
    return AnnData(adata.X, obs=adata.obs, var=adata.var)


def dense(adata: AnnData) -> np.ndarray:
    return adata.X.toarray() if sp.issparse(adata.X) else np.asarray(adata.X)


def on_another_platform(adata: AnnData) -> AnnData:
    """A background that flattens low values, then a gain, an offset and noise for each gene."""
    rng, values = np.random.default_rng(0), dense(adata)
    sd = np.quantile(values.std(axis=0), 0.9)
    lifted = np.logaddexp(values, values.mean() - values.std())
    gains, offsets = rng.lognormal(-0.3, 0.3, adata.n_vars), rng.normal(4, sd, adata.n_vars)
    measured = (lifted - lifted.mean()) * gains + offsets + rng.normal(0, sd / 5, values.shape)
    return AnnData(measured.astype(np.float32), obs=adata.obs, var=adata.var)


def shuffled(adata: AnnData) -> AnnData:
    return AnnData(np.random.default_rng(0).permuted(dense(adata), axis=0), obs=adata.obs, var=adata.var)


def thinned(adata: AnnData, label: str, seed: int) -> AnnData:
    """With so few of the other classes that this one makes up 90%."""
    inside = (adata.obs["label"] == label).to_numpy()
    others = np.random.default_rng(seed).permutation(np.flatnonzero(~inside))
    keep = inside.copy()
    keep[others[: max(1, round(inside.sum() * (1 / THINNED_SHARE - 1)))]] = True
    return adata[keep].copy()


def balanced_accuracies(adata: AnnData, label: str) -> np.ndarray:
    """Of each bicluster as a test for the class, and then of each one's complement."""
    inside, members = (adata.obs["label"] == label).to_numpy(), adata.obsm["fpsc"]
    accuracies = (members[inside].mean(axis=0) + 1 - members[~inside].mean(axis=0)) / 2
    return np.concatenate([accuracies, 1 - accuracies])


def transfer(reference: AnnData, new: AnnData) -> dict[str, str]:
    """The reference chooses each class's best match, which is then scored in the new cohort."""
    counts = pd.concat([each.obs["label"].value_counts() for each in (new, reference)], axis=1)
    labels = list(counts.index[(counts >= FEWEST_IN_A_CLASS).all(axis=1)])
    best = {label: balanced_accuracies(reference, label).argmax() for label in labels}

    def accuracy(adata: AnnData, among: list[str] = labels) -> float:
        return float(np.mean([balanced_accuracies(adata, label)[best[label]] for label in among]))

    def aligned(adata: AnnData) -> AnnData:
        return gf.tl.predict(adata, reference, align=True, copy=True)

    figures = {
        "reference": accuracy(reference),
        "as it is": accuracy(gf.tl.predict(new, reference, copy=True)),
        "aligned": accuracy(aligned(new)),
    }
    shown = {name: f"{figure:.3f}" for name, figure in figures.items()}
    for rank, label in zip(("largest", "second"), labels, strict=False):
        runs = [accuracy(aligned(thinned(new, label, seed)), [label]) for seed in range(THINNINGS)]
        shown[f"90% {rank} class"] = f"{np.mean(runs):.3f} ({accuracy(reference, [label]):.3f})"
    return shown


def replication(reference: AnnData, new: AnnData) -> dict[str, str]:
    real, null = (
        gf.get.replication(gf.tl.replicate(each, reference, copy=True)) for each in (new, shuffled(new))
    )
    figures = {
        "biclusters": len(real),
        "replicated": real["replicated"].sum(),
        "with a gap": real["gap"].sum(),
        "untested": real["p_value"].isna().sum(),
        "replicated after shuffling": null["replicated"].sum(),
    }
    if "kind" in (biclusters := gf.get.biclusters(reference)):
        groups = real["replicated"][biclusters["kind"] == "group"]
        figures["distinct groups replicated"] = f"{groups.sum()} of {len(groups)}"
    return {name: str(figure) for name, figure in figures.items()}


def cases(args: argparse.Namespace) -> Iterator[tuple[str, AnnData, AnnData]]:
    for pair in args.pair:
        for first, second in (pair, pair[::-1]):
            yield f"{first.stem} to {second.stem}", gf.tl.fpsc(load(first), copy=True), load(second)
    for path in args.halves:
        adata = load(path)
        order = np.random.default_rng(0).permutation(adata.n_obs)
        reference, new = gf.tl.fpsc(adata[order[::2]], copy=True), adata[order[1::2]].copy()
        yield f"{path.stem}, halves", reference, new
        yield f"{path.stem}, simulated platform", reference, on_another_platform(new)
    for path in args.batches:
        adata = load(path)
        names = sorted(adata.obs["batch"].unique())
        for first, second in zip(names, [*names[1:], names[0]], strict=True):
            reference, new = (adata[adata.obs["batch"] == name].copy() for name in (first, second))
            yield f"{path.stem}, {first} to {second}", gf.tl.fpsc(reference, copy=True), new


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--pair", nargs=2, type=Path, action="append", default=[], help="two cohorts")
    parser.add_argument("--halves", nargs="+", type=Path, default=[], help="cohorts to split at random")
    parser.add_argument("--batches", nargs="+", type=Path, default=[], help="each batch is a cohort")
    parser.add_argument("--write", action="store_true", help=f"put the tables in docs/{PAGE}")
    args = parser.parse_args()
    if not (args.pair or args.halves or args.batches):
        parser.error("give --pair, --halves or --batches")
    logging.getLogger("genefpsc").setLevel(logging.WARNING)
    warnings.filterwarnings(
        "ignore", "The new data|.*unlike anything"
    )  # predicting without align is meant here
    transfers, replications = [], []
    for name, reference, new in cases(args):
        transfers.append({"cohorts": name} | transfer(reference, new))
        replications.append({"cohorts": name} | replication(reference, new))
    publish(PAGE, "transfer", pd.DataFrame(transfers), write=args.write)
    publish(PAGE, "replication", pd.DataFrame(replications), write=args.write)


if __name__ == "__main__":
    main()
