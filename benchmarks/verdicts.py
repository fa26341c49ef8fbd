"""How often survival, replication, enrichment and prediction claim too much, and what they still find.

python benchmarks/verdicts.py --survival FILE TIME EVENT --gene-sets GMT --enriched FILE...
    --halves FILE... --left-out FILE... [--write]

Each FILE is an .h5ad with classes in obs["label"]. A part is skipped if its files are not given.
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
from anndata import AnnData
from publishing import publish
from sklearn.neighbors import NearestNeighbors
from suites import PAGE

import genefpsc as gf
from genefpsc.io import read_gmt
from genefpsc.store.verdict import CLEAR_GAP

SHUFFLES, DRAWS, LIKE_GENES = 100, 10, 50
FEWEST_SAMPLES, MOST_SAMPLES, MOST_TYPES = 80, 6000, 14

Row = tuple[str, str, str]


def prepared(path: Path) -> AnnData:
    return gf.pp.prepare(gf.read(path), copy=True)


def dense(adata: AnnData) -> np.ndarray:
    return np.nan_to_num(adata.X.toarray() if sp.issparse(adata.X) else adata.X)


def survival(path: str, time: str, event: str) -> Iterator[Row]:
    adata, rng, n_runs = gf.tl.fpsc(prepared(Path(path)), copy=True), np.random.default_rng(0), 0
    adata.obs[time] = adata.obs[time].where(adata.obs[time] >= 0)
    for _ in range(SHUFFLES):
        order = rng.permutation(adata.n_obs)
        for name in (time, event):
            adata.obs[name] = adata.obs[name].array[order]
        gf.tl.associate(adata, survival=(time, event))
        n_runs += (gf.get.associations(adata).query("kind == 'survival'")["fdr"] < 0.05).any()
    yield "shuffled survival: runs with a finding", Path(path).stem, f"{n_runs} of {SHUFFLES}"


def enrichment(path: Path, gmt: Path) -> Iterator[Row]:
    adata, rng, sets = gf.tl.fpsc(prepared(path), copy=True), np.random.default_rng(0), read_gmt(gmt)
    ranks = pd.DataFrame({"mean": dense(adata).mean(axis=0), "variance": dense(adata).var(axis=0)}).rank()
    like = NearestNeighbors(n_neighbors=LIKE_GENES).fit(ranks.to_numpy()).kneighbors()[1]
    places = {name: np.flatnonzero(adata.var_names.isin(genes)) for name, genes in sets.items()}

    def n_hits(gene_sets: dict[str, list[str]]) -> int:
        gf.tl.enrich(adata, gene_sets)
        return int((gf.get.enrichment(adata)["fdr"] < 0.05).sum())

    def drawn(own: np.ndarray) -> list[str]:
        return list(adata.var_names[like[own, rng.integers(LIKE_GENES, size=len(own))]])

    n_runs = sum(n_hits({name: drawn(own) for name, own in places.items()}) > 0 for _ in range(DRAWS))
    yield "sets of like genes: runs with a hit", path.stem, f"{n_runs} of {DRAWS}"
    yield "the real sets: hits", path.stem, str(n_hits(sets))


def replication(paths: list[Path]) -> Iterator[Row]:
    in_halves, in_twins, rng = [], [], np.random.default_rng(0)
    for adata in (own for own in map(prepared, paths) if own.n_obs >= FEWEST_SAMPLES):
        order = rng.permutation(adata.n_obs)[:MOST_SAMPLES]
        reference, half = (AnnData(adata.X[rows], var=adata.var) for rows in (order[::2], order[1::2]))
        table, values = gf.get.biclusters(gf.tl.fpsc(reference) or reference), dense(half)
        mixing = rng.standard_normal((len(values), len(values)), np.float32) / np.sqrt(len(values))
        twin = AnnData(values.mean(axis=0) + mixing @ (values - values.mean(axis=0)), var=adata.var)
        real, null = (gf.get.replication(gf.tl.replicate(new, reference, copy=True)) for new in (half, twin))
        in_halves += list(real["replicated"][table["p_group"] < CLEAR_GAP])
        in_twins += list(null["replicated"][table["kind"] == "group"])
    sets = f"those of {len(paths)} sets with {FEWEST_SAMPLES} samples or more"
    yield "clear groups that replicate in the other half", sets, f"{sum(in_halves)} of {len(in_halves)}"
    yield "groups that replicate in its Gaussian twin", sets, f"{sum(in_twins)} of {len(in_twins)}"


def unfamiliar(path: Path) -> Iterator[Row]:
    adata, shares = prepared(path), []
    is_old, types = (
        np.random.default_rng(0).random(adata.n_obs) < 0.5,
        adata.obs["label"].value_counts().index,
    )
    for unseen in types[:: -(-len(types) // MOST_TYPES)]:
        reference = gf.tl.fpsc(adata[is_old & (adata.obs["label"] != unseen)].copy(), copy=True)
        new = gf.tl.predict(adata[~is_old].copy(), reference, copy=True).obs
        shares.append(
            [new["fpsc_unfamiliar"][(new["label"] == unseen) == own].mean() for own in (True, False)]
        )
    yield (
        "unfamiliar: of an unseen type, and of the others",
        path.stem,
        "{:.0%} and {:.1%}".format(*np.nanmean(shares, axis=0)),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--survival", nargs=3, metavar=("FILE", "TIME", "EVENT"))
    parser.add_argument("--gene-sets", type=Path, metavar="GMT")
    for flag in ("--enriched", "--halves", "--left-out"):
        parser.add_argument(flag, type=Path, nargs="+", default=[], metavar="FILE")
    parser.add_argument("--write", action="store_true")
    args = parser.parse_args()
    logging.getLogger("genefpsc").setLevel(logging.ERROR)
    warnings.simplefilter("ignore", UserWarning)
    rows = list(survival(*args.survival)) if args.survival else []
    rows += [row for path in args.enriched for row in enrichment(path, args.gene_sets)]
    rows += replication(args.halves) if args.halves else []
    rows += [row for path in args.left_out for row in unfamiliar(path)]
    publish(PAGE, "verdicts", pd.DataFrame(rows, columns=["measure", "data", "result"]), write=args.write)


if __name__ == "__main__":
    main()
