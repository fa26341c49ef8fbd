"""What a method offers for a case, and how that is scored."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from sklearn.metrics import normalized_mutual_info_score
from suites import Case

import genefpsc as gf

OFFERED = 50  # groups that any method may offer
RARE = 0.03  # of the samples
WELL_MATCHED = 0.9
SPARE = 5  # a short list has this many more entries than there are true groups
REPEAT = 0.8  # the correlation of members from which an entry repeats an earlier one


class Result(NamedTuple):
    groups: np.ndarray  # samples x groups, best first
    labels: np.ndarray | None = None  # with the number of classes not told
    told: np.ndarray | None = None  # the labels with it told
    distinct: np.ndarray | None = None  # which groups are called distinct
    seconds: float = np.nan


def default(case: Case, seed: int = 0) -> Result:
    """Told the number of classes, it cuts its tree."""
    adata = AnnData(case.adata.X, var=case.adata.var)
    if case.batches is not None:
        adata.obs["batch"] = case.batches
    start = time.perf_counter()
    gf.tl.fpsc(adata, batch_key=None if case.batches is None else "batch", random_state=seed)
    seconds, labels = time.perf_counter() - start, adata.obs["fpsc"].cat.codes.to_numpy()
    distinct = (gf.get.biclusters(adata)["kind"] == "group").to_numpy()
    told = None if case.n_classes is None else _told(adata, case)
    return Result(adata.obsm["fpsc"], labels, told, distinct, seconds)


def _told(adata: AnnData, case: Case) -> np.ndarray:
    try:
        gf.tl.cut(adata, case.n_classes, key_added="told")
    except ValueError:  # the tree is too coarse, or there is none
        batch_key = None if case.batches is None else "batch"
        gf.tl.fpsc(adata, n_clusters=case.n_classes, batch_key=batch_key, key_added="told")
    return adata.obs["told"].cat.codes.to_numpy()


def correlations(truth: np.ndarray, found: np.ndarray, known: np.ndarray | None = None) -> np.ndarray:
    """True groups x groups found: the absolute Matthews correlation, among the samples that are `known`."""
    table = np.zeros((truth.shape[1], found.shape[1]))
    for number, own in enumerate(truth.T):
        rows = slice(None) if known is None else known[:, number]
        centred, others = own[rows] - own[rows].mean(), found[rows] - found[rows].mean(axis=0)
        lengths = np.linalg.norm(centred) * np.linalg.norm(others, axis=0)
        table[number] = np.abs(centred @ others) / np.maximum(lengths, 1e-12)
    return table


def repeats(result: Result) -> float:
    """The share of entries that copy or mirror an earlier one. The second of two clusters does not count."""
    offered = result.groups[:, :OFFERED]
    is_repeat = (np.tril(correlations(offered, offered), -1) >= REPEAT).any(axis=1)
    if result.labels is not None and len(np.unique(result.labels)) == 2:
        is_repeat[:2] = False
    return float(is_repeat.mean()) if len(is_repeat) else 0.0


def measure(case: Case, result: Result) -> dict[str, float]:
    """The measures that apply to the case and the method."""
    figures: dict[str, float] = {"groups": min(result.groups.shape[1], OFFERED)}
    if not case.groups.shape[1]:
        return {"with a finding": result.groups.shape[1] > 0}
    for name, labels in (("NMI", result.labels), ("NMI, told", result.told)):
        if case.classes is not None and labels is not None:
            figures[name] = normalized_mutual_info_score(case.classes, labels)
    matches = correlations(case.groups, result.groups[:, :OFFERED], case.known)
    best, is_rare = matches.max(axis=1, initial=0), case.groups.mean(axis=0) < RARE
    figures["recovery"] = best.mean()
    figures["recovery, short"] = matches[:, : len(matches) + SPARE].max(axis=1, initial=0).mean()
    figures["repeats"] = repeats(result)
    if is_rare.any():
        figures["recovery, rare"] = best[is_rare].mean()
    if result.distinct is not None and (matched := best >= WELL_MATCHED).any():
        figures["called distinct"] = result.distinct[matches[matched].argmax(axis=1)].mean()
    return figures


def summarise(cases: Sequence[Case], results: Sequence[Result]) -> dict[str, float]:
    """The means over a suite."""
    rows = [measure(case, result) for case, result in zip(cases, results, strict=True)]
    return pd.DataFrame(rows).mean().to_dict()
