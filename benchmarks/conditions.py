"""False and true findings between conditions of donors, and the speed of markers.

python benchmarks/conditions.py [--donors FILE] [--atlases DIR] [--write]

FILE has raw counts of untreated cells, with obs["donor"] and obs["label"]. DIR comes from atlas.py.
A part is skipped if its data is not given, and so is illico (with scanpy 1.13) if it is not installed.
"""

from __future__ import annotations

import argparse
import logging
import time
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import scipy.sparse as sp
from atlas import WHOLE_FILE
from publishing import publish
from time_limit import TimeLimit

import genefpsc as gf

PAGE = "conditions.md"
TRIES, PLANTED_TRIES = 20, 5
DONORS, CELLS, CHANGED_GENES = 20, 500, 50
SHARE_SD, GENE_SD = 0.25, 0.15  # between simulated donors, on the natural log scale
LEAST_MEANS = (0.5, 0.05)  # counts in a simulated cell, of a gene that may be changed
TIME_LIMIT = 1800
PEERS = {"wilcoxon": "scanpy's Wilcoxon test", "wilcoxon_illico": "the same with illico"}

Row = tuple[str, str]


def n_findings(table: pd.DataFrame) -> int:
    return int((table["fdr"] < 0.05).sum())


def random_conditions(real: ad.AnnData) -> Iterator[Row]:
    adata, rng = gf.tl.fpsc(gf.pp.prepare(real, copy=True), copy=True), np.random.default_rng(0)
    donors, names = pd.factorize(adata.obs["donor"])
    runs = []
    for _ in range(TRIES):
        adata.obs["condition"] = (rng.permutation(len(names)) % 2 == 1)[donors]
        found = {}
        for title, subject_key in (("by cell", ""), ("by donor", "donor")):
            gf.tl.associate(adata, "condition", subject_key=subject_key)
            found[f"`tl.associate` {title}"] = n_findings(gf.get.associations(adata))
        for title, within in (("", None), (", within each cluster", "fpsc")):
            gf.tl.markers(adata, "condition", within=within, subject_key="donor")
            found[f"`tl.markers` by donor{title}"] = n_findings(gf.get.markers(adata))
        runs.append(found)
    for title, counts in pd.DataFrame(runs).items():
        yield f"Random conditions: tries with a finding, {title}", f"{(counts > 0).sum()} of {TRIES}"


def simulated(real: ad.AnnData, changed_type: str, genes: np.ndarray, rng: np.random.Generator) -> ad.AnnData:
    """Donors that differ in their shares and genes. Each cell has about half the molecules of a real one.

    Every other donor has twice as much of these `genes` in one type, or without any, twice its share.
    """
    counts, types = sp.csr_matrix(real.X), real.obs["label"].astype("category")
    is_changed = (types == changed_type).to_numpy()
    blocks, drawn = [], []
    for donor in range(DONORS):
        chances = rng.lognormal(0, SHARE_SD, len(types.cat.categories))[types.cat.codes]
        chances /= chances.sum()
        if donor % 2 and not len(genes):
            share = chances[is_changed].sum()
            chances *= np.where(is_changed, 2, (1 - 2 * share) / (1 - share))
        rows = rng.choice(real.n_obs, CELLS, p=chances)
        rates = counts[rows].toarray() * rng.lognormal(0, GENE_SD, real.n_vars) / 2
        if donor % 2:
            rates[np.ix_(is_changed[rows], genes)] *= 2
        blocks.append(sp.csr_matrix(rng.poisson(rates), dtype=np.float32))
        drawn.append(rows)
    adata = ad.AnnData(sp.vstack(blocks), var=real.var[[]])
    donors = np.repeat(np.arange(DONORS), CELLS)
    adata.obs = adata.obs.assign(label=types.array[np.concatenate(drawn)], donor=donors, sick=donors % 2 == 1)
    return gf.tl.fpsc(gf.pp.prepare(adata, copy=True), copy=True)


def planted_changes(real: ad.AnnData) -> Iterator[Row]:
    """In the type that is nearest to a tenth of the cells. They must be found in its main cluster."""
    changed = (real.obs["label"].value_counts(normalize=True) - 0.1).abs().idxmin()
    means, rng = (
        sp.csr_matrix(real[real.obs["label"] == changed].X).mean(axis=0).A1 / 2,
        np.random.default_rng(0),
    )

    def cluster_of(adata: ad.AnnData) -> str:
        return str(adata.obs["fpsc"][adata.obs["label"] == changed].mode()[0])

    n_found = 0
    for _ in range(PLANTED_TRIES):
        adata = simulated(real, changed, np.empty(0, int), rng)
        gf.tl.associate(adata, "sick", subject_key="donor")
        n_found += n_findings(gf.get.associations(adata, cluster_of(adata)).query("level == 'True'"))
    yield f"Twice the share of {changed}: tries that find it", f"{n_found} of {PLANTED_TRIES}"
    for least in LEAST_MEANS:
        tries = []
        for _ in range(PLANTED_TRIES):
            genes = rng.choice(np.flatnonzero(means >= least), CHANGED_GENES, replace=False)
            adata = simulated(real, changed, genes, rng)
            gf.tl.markers(adata, "sick", reference="False", within="fpsc", subject_key="donor")
            hits = gf.get.markers(adata).query("fdr < 0.05")
            is_true = hits["gene"].isin(real.var_names[genes]) & (hits["within"] == cluster_of(adata))
            tries.append((is_true.sum(), (~is_true).sum()))
        title = f"{CHANGED_GENES} of their genes doubled, of those with at least {least} counts a cell"
        yield title, "{:.0f} found, and {:.1f} others".format(*np.mean(tries, axis=0))


def seconds_for_markers(path: Path, tool: str) -> float:
    """From the same log-normalised values, until the table is in hand, after a small run that compiles."""
    import scanpy as sc

    logging.getLogger("genefpsc").setLevel("ERROR")
    warnings.simplefilter("ignore")
    sc.settings.n_jobs = -1
    whole = gf.pp.prepare(ad.read_h5ad(path), copy=True)
    for adata in (whole[:2000, :2000].copy(), whole):
        start = time.perf_counter()
        if tool in PEERS:
            sc.tl.rank_genes_groups(adata, "label", method=tool)
            sc.get.rank_genes_groups_df(adata, None)
        else:
            gf.tl.markers(adata, "label")
            gf.get.markers(adata)
    return time.perf_counter() - start


def speed(path: Path) -> pd.DataFrame:
    seconds = {}
    for tool, title in {"genefpsc": "`tl.markers`", **PEERS}.items():
        if "illico" not in tool or find_spec("illico"):
            with TimeLimit(TIME_LIMIT) as process:
                seconds[title] = process.run(seconds_for_markers, path, tool) or np.nan
    rows = [(title, f"{own:.1f}", f"{own / seconds['`tl.markers`']:.0f}x") for title, own in seconds.items()]
    return pd.DataFrame(rows, columns=["Tool", "Seconds", "Against ours"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--donors", type=Path)
    parser.add_argument("--atlases", type=Path)
    parser.add_argument("--write", action="store_true", help="put the tables into the manual")
    args = parser.parse_args()
    logging.getLogger("genefpsc").setLevel("ERROR")
    if args.donors:
        real = ad.read_h5ad(args.donors)
        real = real[real.obs["label"].notna()].copy()
        table = pd.DataFrame([*random_conditions(real), *planted_changes(real)], columns=["Trial", "Result"])
        publish(PAGE, "conditions", table, write=args.write)
    if args.atlases:
        publish(PAGE, "markers-speed", speed(args.atlases / WHOLE_FILE), write=args.write, timed=True)


if __name__ == "__main__":
    main()
