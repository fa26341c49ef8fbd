from __future__ import annotations

import warnings
from dataclasses import replace
from functools import lru_cache
from types import EllipsisType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..cohorts.coherence import Background, Signature
from ..cohorts.sketch import spread_rows
from ..common.log import logger
from ..common.progress import progress
from ..common.text import counted
from ..engine.known_borders import KnownBorders
from ..kernels.threads import one_blas_thread
from ..matrix.gate import check_anndata, check_target
from ..store import slots
from ..store.screening import EMPTY, mark
from ..store.slots import Result
from ..store.subjects import read_subjects
from ._arguments import thread_count
from ._cohort import Cohort, open_cohort
from ._predict import log_prediction, prediction
from ._statistics import false_discovery_rates

if TYPE_CHECKING:
    from anndata import AnnData

REPLICATED, ONLY_GENES, NOT_REPLICATED = "replicated", "only genes co-vary", "not replicated"
TOO_FEW_GENES, TOO_FEW_SAMPLES = "too few genes", "too few samples"
FEWEST_SAMPLES = 10
FEWEST_ON_A_SIDE = 2
SIGNIFICANT = 0.05
AGREEING = 0.75  # of the tested genes must go the reference's way. By chance, half do
DISTINCT_SDS = 0.5  # a gene that differs less from the rest of the parent is the parent's
_VALUES_IN_MEMORY = 50_000_000
_SAMPLES_TESTED = (2048, 8192)  # of a larger cohort: as many within these bounds as the memory allows
_COLUMNS = {
    "verdict": object,
    "replicated": bool,
    "gap": bool,
    "n_samples": np.int32,
    "within": object,
    "n_shared": np.int32,
    "n_tested": np.int32,
    "coherence": float,
    "coherence_random": float,
    "agreement": float,
    "p_value": float,
    "fdr": float,
    "p_gap": float,
}


def replicate(
    new: AnnData,
    reference: AnnData,
    *,
    key: str = "fpsc",
    key_added: str | None = None,
    layer: str | EllipsisType | None = ...,
    use_raw: bool | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Test whether each bicluster of a stored result holds in another cohort.

    A gradient replicates when it has samples on both sides, and its strongest genes move together, in
    the same directions and more so than random genes of like mean and variance. A distinct group must
    also show its gap, or else only its genes co-vary. A nested bicluster is tested
    among its parent's samples. The cohort may come from another laboratory or platform. If it has the
    reference's `subject_key` column, gaps are tested among its subjects.

    Parameters
    ----------
    new
        At least 10 samples x genes: dense or sparse, in memory, on disk or in Dask. Keep all of its
        genes, since the random sets are drawn from them.
    reference
        Holds a result of `tl.fpsc`. Its matrix is not needed.
    key
        The key of that result.
    key_added
        The key to write in `new`. The default is `key`.
    layer, use_raw
        Which matrix of `new` to use, as in `tl.predict`.
    n_jobs
        The number of threads. `None` and -1 mean every core.
    copy
        Return a copy of `new` with the result.

    Returns
    -------
    AnnData or None
        The copy if `copy=True`. It writes what `tl.predict` with `align=True` writes, unless the key
        holds the new cohort's own clustering, which is kept. `uns[key]["replication"]`, which
        `get.replication` returns, has a row for each of the reference's biclusters:

        - `verdict`: `"replicated"`, `"only genes co-vary"`, `"not replicated"`, `"too few genes"` or
          `"too few samples"`.
        - `replicated`, and `gap`: whether its samples also stand apart from the others.
        - `n_samples`: the new samples in it. `within`: the parent among whose samples it was tested.
        - `n_shared`, `n_tested`: its genes that the new cohort has, and those that were tested.
        - `coherence`: the median correlation of a tested gene with the others, signed by direction.
          `coherence_random` is that of a typical random set.
        - `agreement`: the share of the tested genes that go the reference's way.
        - `p_value` and `fdr` for the coherence, and `p_gap` for the gap.
    """
    check_target(new, copy=copy, name="new")
    check_anndata(reference, "reference")
    key_added = key if key_added is None else key_added
    slots.check_key(key_added)
    if slots.is_predicted(reference, key):
        raise ValueError(
            f"The reference's result {key!r} was itself predicted. Give the cohort in which the "
            "biclusters were found as the reference."
        )
    if new.n_obs < FEWEST_SAMPLES:
        raise ValueError(
            f"It takes {FEWEST_SAMPLES} samples to see whether genes move together, and the new data has "
            f"{new.n_obs}. genefpsc.tl.predict assigns single samples."
        )
    cohort = open_cohort(
        new, reference, key, layer=layer, use_raw=use_raw, align=True, n_jobs=thread_count(n_jobs)
    )
    for doubt in cohort.doubts:
        warnings.warn(doubt, UserWarning, stacklevel=2)
    result = prediction(cohort, new, reference, key)
    subject_key = slots.entry(reference, key, "params").get("subject_key")
    subjects = read_subjects(new, subject_key, ~cohort.empty) if subject_key in new.obs.columns else None
    with one_blas_thread():
        tests = _tests(cohort, result, slots.table(reference, key, "genes"), subjects)
    table = _judged(tests, (result.tables["biclusters"]["kind"] == "group").to_numpy())
    if "name" in result.tables["biclusters"]:
        table.insert(0, "name", result.tables["biclusters"]["name"])

    target = new.copy() if copy else new
    if slots.has_result(new, key_added) and not slots.is_predicted(new, key_added):
        logger.info(f"obs[{key_added!r}] keeps this cohort's own clusters. Another key gets the reference's.")
    elif not _holds(new, key_added, result):  # storing it again would drop the other tools' tables
        slots.store(target, key_added, result)
        if cohort.empty.any():
            mark(target, "obs", EMPTY, cohort.empty)
        log_prediction(cohort, result, key_added)
    slots.store_table(target, key_added, "replication", table)
    logger.info(replication_summary(table))
    return target if copy else None


def replication_summary(table: pd.DataFrame) -> str:
    verdicts = table["verdict"].value_counts()
    untested = (
        f" {verdicts[why]:,} had {why}." for why in (TOO_FEW_GENES, TOO_FEW_SAMPLES) if why in verdicts
    )
    only_genes = (
        f" In {verdicts[ONLY_GENES]:,} more, only the genes co-vary." if ONLY_GENES in verdicts else ""
    )
    return (
        f"{table['replicated'].sum():,} of {counted(len(table), 'bicluster')} replicated, "
        f"{table['gap'].sum():,} of them with a gap.{only_genes}{''.join(untested)}"
    )


def _holds(new: AnnData, key: str, result: Result) -> bool:
    return (
        slots.has_result(new, key)
        and np.array_equal(new.obsm.get(f"X_{key}"), result.grades)
        and slots.table(new, key, "genes").equals(slots.plain(result.tables["genes"]))
    )


def _tests(cohort: Cohort, result: Result, genes: pd.DataFrame, subjects: np.ndarray | None) -> pd.DataFrame:
    matrix, biclusters = cohort.source.matrix, result.tables["biclusters"]
    most_samples = int(np.clip(_VALUES_IN_MEMORY // matrix.shape[1], *_SAMPLES_TESTED))
    genes = _in_new_cohort(genes, cohort)
    places, samples = _scopes(result, genes, ~cohort.empty)

    @lru_cache(maxsize=1)
    def background(within: str) -> Background:
        among = np.flatnonzero(samples[within])
        among = among[~cohort.empty[among]]
        among = among[spread_rows(len(among), most_samples)]
        return Background(matrix.take(among))

    cells = np.flatnonzero(~cohort.empty)
    borders = KnownBorders(replace(matrix, rows=cells) if cohort.empty.any() else matrix, subjects)
    scores = np.nan_to_num(result.grades if result.scores is None else result.scores)
    tests: dict[str, dict[str, Any]] = {}
    with progress("Testing biclusters", len(biclusters)) as advance:
        for name, within in sorted(places.items(), key=lambda item: item[1]):
            own = genes[(genes["bicluster"] == name) & (genes["column"] >= 0)]
            rank = biclusters.index.get_loc(name)
            members = result.members[:, rank]
            test = {"n_samples": members.sum(), "within": within, "n_shared": own["column"].nunique()}
            if samples[within].sum() < FEWEST_SAMPLES:
                tests[name] = test | {"verdict": TOO_FEW_SAMPLES}
            else:
                tests[name] = test | _test(background(within), own, nested=within in biclusters.index)
                n_in, n_all = (members & samples[within]).sum(), samples[within].sum()
                if FEWEST_ON_A_SIDE <= n_in <= n_all - FEWEST_ON_A_SIDE and "verdict" not in tests[name]:
                    log_p = borders.log_p(members[cells], samples[within][cells], scores[cells, rank])
                    tests[name]["p_gap"] = np.exp(log_p)
            advance()
    return pd.DataFrame([tests[name] for name in biclusters.index], biclusters.index, list(_COLUMNS))


def _in_new_cohort(genes: pd.DataFrame, cohort: Cohort) -> pd.DataFrame:
    """The table of genes with their columns, the members' levels in its units, and effects within parents."""
    places = cohort.places_of(genes["gene"])
    scale, shift = (part[places] for part in cohort.gene_map) if cohort.gene_map else (1, 0)
    means, variances = (cohort.sketch.get(f"sibling_{name}", np.nan) for name in ("means", "variances"))
    pooled = np.sqrt((genes["sd_in"] ** 2 + variances) / 2)
    return genes.assign(
        column=cohort.columns[places],
        centre=(genes["mean_in"] - shift) / scale,
        width=genes["sd_in"] / scale,
        nested_effect=(genes["mean_in"] - means) / pooled.clip(lower=1e-6),
    )


def _scopes(
    result: Result, genes: pd.DataFrame, is_cell: np.ndarray
) -> tuple[dict[str, str], dict[str, np.ndarray]]:
    """Where each bicluster is tested, and the samples of each such place. "" is the whole cohort."""
    biclusters, model = result.tables["biclusters"], result.record["model"]
    nested = set(genes["bicluster"][genes["nested_effect"].notna()])
    places = {name: parent if name in nested else "" for name, parent in biclusters["parent"].items()}
    samples = {
        "": is_cell,
        **dict(zip(biclusters.index, result.members.T, strict=True)),
    }
    if "restriction" in model:
        # The biclusters of a split were compared with the other samples of the labels that it split.
        split = [str(label) for label in model["restriction"]["labels"]]
        place = f"cluster {', '.join(split)}"
        samples[place] = result.labels.isin([*split, *model["clusters"]])
        places |= {name: place for name in biclusters.index[: len(model["clusters"])] if not places[name]}
    return places, samples


def _test(background: Background, genes: pd.DataFrame, *, nested: bool) -> dict[str, Any]:
    signs, tight = np.sign(genes["effect"]), genes["direction"] == "tight"
    ranked = genes.assign(sign=signs.mask(tight, 0))
    if nested:
        effect = genes["nested_effect"]
        ranked = ranked.assign(sign=np.sign(effect).mask(tight, 0), strength=effect.abs())
        ranked = ranked[tight | (effect.abs() >= DISTINCT_SDS)]
        ranked = ranked.sort_values("strength", ascending=False, kind="stable")
    # Two probes that became one gene would agree with each other perfectly.
    ranked = ranked.dropna(subset="sign").drop_duplicates("column")
    signature = Signature(*(ranked[name].to_numpy() for name in ("column", "sign", "centre", "width")))
    found = background.coherence(signature, genes["column"].to_numpy())
    if found is None:
        return {"verdict": TOO_FEW_GENES}
    return {
        "n_tested": found.n_tested,
        "coherence": found.observed,
        "coherence_random": found.random,
        "agreement": found.agreement,
        "p_value": found.p_value,
    }


def _judged(tests: pd.DataFrame, is_group: np.ndarray) -> pd.DataFrame:
    tested, has_sides = tests["verdict"].isna().to_numpy(), tests["p_gap"].notna().to_numpy()
    fdr, fdr_gap = np.full((2, len(tests)), np.nan)
    fdr[tested] = false_discovery_rates(tests["p_value"][tested].to_numpy(float))
    for own in (has_sides & is_group, has_sides & ~is_group):  # only the groups claim a gap
        fdr_gap[own] = false_discovery_rates(tests["p_gap"][own].to_numpy(float))
    covary = (fdr < SIGNIFICANT) & (tests["agreement"].to_numpy(float) >= AGREEING)
    gap = covary & (fdr_gap < SIGNIFICANT)
    replicated = gap | (covary & has_sides & ~is_group)
    return tests.assign(
        verdict=np.select(
            [~tested, replicated, covary], [tests["verdict"], REPLICATED, ONLY_GENES], NOT_REPLICATED
        ),
        replicated=replicated,
        gap=gap,
        n_tested=np.where(tested, tests["n_tested"], 0),
        p_gap=tests["p_gap"].where(has_sides | ~tested, 1.0),
        fdr=fdr,
    ).astype(_COLUMNS)
