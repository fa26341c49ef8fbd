"""What `covariates`, `subject_key` and donors as `batch_key` do for the result.

python benchmarks/designs.py [--cohorts FILE ...] [--subjects] [--donors FILE DONOR CONDITION] [--write]

Each file has its classes in obs["label"]. DONOR and CONDITION are columns of obs, the latter of two levels.
"""

from __future__ import annotations

import argparse
import logging
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from cohorts import dense, load
from publishing import publish
from scores import REPEAT, correlations
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

import genefpsc as gf

PAGE = "batches.md"
PLANTINGS, STUDIES, SEEDS = 3, 10, 5
SWAMPING = 2  # the SD of a covariate's effects, in each gene's own SDs


def with_covariate(cohort: AnnData, kind: str, seed: int) -> AnnData:
    """A normal number, or a category of four levels, that moves every gene."""
    rng, values = np.random.default_rng(seed), dense(cohort)
    if kind == "number":
        covariate = rng.standard_normal(cohort.n_obs)
        shifts = np.outer(covariate, rng.standard_normal(cohort.n_vars))
    else:
        covariate = pd.Categorical(rng.choice(list("abcd"), cohort.n_obs))
        shifts = rng.standard_normal((4, cohort.n_vars))[covariate.codes]
    values = values + SWAMPING * np.nanstd(values, axis=0) * shifts
    return AnnData(values.astype(np.float32), cohort.obs.assign(planted=covariate), cohort.var)


def covariates(path: Path) -> dict[str, str]:
    def nmi(adata: AnnData, seed: int, named: str | None = None) -> float:
        gf.tl.fpsc(adata, covariates=named, random_state=seed)
        return normalized_mutual_info_score(adata.obs["label"], adata.obs["fpsc"])

    cohort, runs = load(path), []
    for seed in range(PLANTINGS):
        fewer = cohort[np.sort(np.random.default_rng(seed).permutation(cohort.n_obs)[3:])].copy()
        runs.append({"as it is": nmi(cohort, seed), "less three samples": nmi(fewer, seed)})
        for kind in ("number", "category"):
            planted = with_covariate(cohort, kind, seed)
            runs[-1] |= {f"with a {kind}": nmi(planted, seed), f"{kind} named": nmi(planted, seed, "planted")}
    return {"cohort": path.stem} | pd.DataFrame(runs).mean().map("{:.2f}".format).to_dict()


def visits(seed: int, *, has_subtype: bool) -> tuple[AnnData, np.ndarray]:
    """18 people with ten samples each, and which samples are of the subtype's six people.

    People and visits each have half of the variance, from eight factors and from each gene's own noise.
    """
    rng, people = np.random.default_rng(seed), np.repeat(np.arange(18), 10)
    loadings = rng.standard_normal((8, 1500)) * (rng.random((8, 1500)) < 0.15)

    def variation(count: int) -> np.ndarray:
        return rng.standard_normal((count, 8)) @ loadings + rng.standard_normal((count, 1500))

    values = (variation(18)[people] + variation(len(people))) / np.sqrt(2)
    values[people < 6, :40] += 3 * has_subtype
    adata = AnnData(values.astype(np.float32))
    adata.obs["person"] = pd.Categorical(people)
    return adata, people < 6


def subjects(key: str | None) -> dict[str, str]:
    def groups(adata: AnnData) -> np.ndarray:
        gf.tl.fpsc(adata, subject_key=key)
        return adata.obsm["fpsc"][:, gf.get.biclusters(adata)["kind"] == "group"]

    false = sum(groups(visits(seed, has_subtype=False)[0]).any() for seed in range(STUDIES))
    planted = (visits(seed, has_subtype=True) for seed in range(STUDIES))
    found = sum((correlations(truth[:, None], groups(adata)) >= 0.9).any() for adata, truth in planted)
    return {
        "`subject_key`": "given" if key else "not given",
        "studies with a false group": f"{false} of {STUDIES}",
        "a true subtype is a group": f"{found} of {STUDIES}",
    }


def donors(adata: AnnData, key: str | None, condition: str) -> dict[str, str]:
    is_treated, runs = (adata.obs[condition] == adata.obs[condition].iloc[0]).to_numpy(), []
    for seed in range(SEEDS):
        gf.tl.fpsc(adata, batch_key=key, random_state=seed)
        matches = correlations(is_treated[:, None], adata.obsm["fpsc"])[0]
        runs.append(
            (
                adjusted_rand_score(adata.obs["label"], adata.obs["fpsc"]),
                matches.max(),
                sum(matches >= REPEAT),
            )
        )
    ari, best, count = np.transpose(runs)
    return {
        "`batch_key`": key or "none",
        "ARI of the types": f"{ari.min():.2f} to {ari.max():.2f}",
        "best match of the condition": f"{best.min():.2f} to {best.max():.2f}",
        "runs that list it once": f"{sum(count == 1)} of {SEEDS}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cohorts", nargs="+", type=Path, help="to plant covariates in")
    parser.add_argument("--subjects", action="store_true", help="simulate repeated samples")
    parser.add_argument("--donors", nargs=3, metavar=("FILE", "DONOR", "CONDITION"))
    parser.add_argument("--write", action="store_true", help=f"put the tables in docs/{PAGE}")
    args = parser.parse_args()
    if not (args.cohorts or args.subjects or args.donors):
        parser.error("give --cohorts, --subjects or --donors")
    logging.getLogger("genefpsc").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")
    if args.donors:
        path, donor, condition = args.donors
        rows = [donors(load(Path(path)), key, condition) for key in (None, donor)]
        publish(PAGE, "donors", pd.DataFrame(rows), write=args.write)
    if args.subjects:
        publish(PAGE, "subjects", pd.DataFrame(map(subjects, (None, "person"))), write=args.write)
    if args.cohorts:
        publish(PAGE, "covariates", pd.DataFrame(map(covariates, args.cohorts)), write=args.write)


if __name__ == "__main__":
    main()
