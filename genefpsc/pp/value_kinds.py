"""Tells from their distribution what kind of values a matrix holds."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ..matrix.recipe import UNCHANGED
from ..store.modalities import EXPRESSION
from .profile import Profile

Kind: TypeAlias = Literal["counts", "intensities", "ratios", "cytometry", "antibodies", "betas", "logged"]

DESCRIPTIONS = {
    "counts": "raw counts",
    "intensities": "unlogged intensities or abundances",
    "ratios": "unlogged ratios",
    "cytometry": "raw cytometry intensities",
    "antibodies": "counts of antibodies",
    "betas": "methylation betas",
}

LARGEST_LOG = 30  # no instrument gives 2 ** 30
_LAST_CYCLE = 50  # of qPCR. Wells that stay dark often get its number, and look like a tail
_FEWEST_GENES_TO_SCALE = 11  # a total over fewer columns is part of the signal, not a sequencing depth
_LONG_TAIL = 0.9  # a skewness
_MOST_MARKERS = 80  # cytometers have up to about 70 channels, and panels of genes start near 100
_FEWEST_CELLS = 100  # fewer rows are more likely a cohort
_LARGEST_CELL = 50_000  # molecules counted in one cell; TPM and FPKM add up to far more
_LARGEST_COUNT = 1e8  # reads of one gene; mass spectra go beyond it
_FAINT_SIGNAL, _LARGE_SIGNAL = 1e3, 1e7  # of mass spectra, rounded or not. Counts reach far lower.
_DEPTH_FOLD = 1.5  # the totals of arrays and FPKM that are normalised already stay within this
_SMALLEST_LIBRARY = 3e6  # reads; TPM add up to a million, and FPKM to about as much
_SEVERALFOLD = 3
_EXACT_COUNT = 30  # up to here, three decimals of its logarithm give a count back
_MISSING_CODES = (99, 999, 9999, 99999)  # with either sign, and any decimals
_MOST_ANTIBODIES, _LARGEST_CODE = 500, 4
_ANTIBODIES = re.compile(r"antibod|(?<![a-z])(adt|cite|prot(ein)?)s?(?![a-z])", re.IGNORECASE)
_METHYLATION = re.compile(r"meth|beta|cpg|dnam", re.IGNORECASE)
_CPG = re.compile(r"cg\d{7,}")


class Verdict(NamedTuple):
    kind: Kind
    reason: str


def looks_like_counts(block: Any) -> bool:
    """Whether some rows of a matrix, with all its genes, hold raw counts."""
    return judge(Profile.of(block)).kind == "counts"


def could_be_logs(profile: Profile) -> bool:
    return not (profile.nonzero[-1:] > LARGEST_LOG).any()


def judge(profile: Profile) -> Verdict:
    values = profile.nonzero
    if len(values) == 0:
        return Verdict("logged", "every value is zero or missing")
    low, high = min(values[0], 0) if profile.zero_share else values[0], values[-1]
    span = f"from {_plain(low)} to {_plain(high)}"
    if _is_cytometry(profile):
        return Verdict("cytometry", f"{profile.n_genes} markers {span}, with a long upper tail")
    if low < 0:
        # Background subtraction leaves a minority of small negative values beside a long upper tail.
        background = len(profile.negative) < 0.45 * len(values) and np.quantile(values, 0.99) > 100
        if background and _skewness(values) > 2:
            return Verdict("intensities", f"{span}, with a long upper tail")
        return Verdict("logged", f"{span}, with negative values")
    if high > _LARGE_SIGNAL and np.quantile(values, 0.05) > _FAINT_SIGNAL and _skewness(values) > _LONG_TAIL:
        return Verdict("intensities", f"{span}, with a long upper tail and hardly a small value")
    if _are_counts(profile):
        whole = "whole numbers" if np.all(values == np.rint(values)) else "many whole numbers"
        return Verdict("counts", f"{whole} {span}")
    if _are_ratios(profile):
        return Verdict("ratios", f"{span}, around {np.median(values):.2g}, and even on a log scale")
    # Logged single cells stay lower than this, and logged bulk samples have no such tail.
    low_but_unlogged = high > LARGEST_LOG / 2 and profile.zero_share > 0.3 and _skewness(values) > 3
    if high <= LARGEST_LOG and not low_but_unlogged:
        if _skewness(values) > 2 and _rises_with_depth(profile) and not log_base(profile):
            return Verdict("counts", f"fractions {span}, which are larger in cells that detect more genes")
        return Verdict("logged", span)
    if _skewness(values) <= _LONG_TAIL or (high <= _LAST_CYCLE and np.median(values) > high / 4):
        return Verdict("logged", f"{span}, with no long upper tail")
    if _are_molecules_in_cells(profile):
        return Verdict("counts", f"fractions {span}, mostly small or zero, as corrected counts of cells are")
    if _are_estimated_reads(profile):
        return Verdict("counts", f"fractions {span}, which add up to millions, beside zeros")
    if (fold := _depth_fold(profile)) > _DEPTH_FOLD:
        return Verdict("counts", f"fractions {span}, in samples whose depth differs {fold:,.1f}-fold")
    return Verdict("intensities", f"{span}, with a long upper tail")


def judge_layer(profile: Profile, genes: Sequence[str], layer: str, *, beside_cells: bool) -> Verdict:
    """As `judge`, with the kinds that it takes names or other layers to tell."""
    verdict = judge(profile)
    if layer not in ("", EXPRESSION) and profile.is_whole and profile.nonzero[-1] <= _LARGEST_CODE:
        return Verdict("logged", "a few small codes, as for mutations or copies")
    if profile.n_genes <= _MOST_ANTIBODIES and profile.is_whole:
        if _ANTIBODIES.search(layer):
            return Verdict("antibodies", "whole numbers, in a layer of that name")
        if beside_cells and profile.zero_share < 0.5:
            return Verdict("antibodies", "whole numbers with few zeros, beside the genes of cells")
    if beside_cells and verdict.kind == "ratios":
        return Verdict("logged", "small values beside cells, as centred log-ratios are")
    if verdict.kind == "logged" and profile.is_shares and not profile.is_whole:
        if _METHYLATION.search(layer) or 2 * sum(bool(_CPG.search(gene)) for gene in genes) > len(genes):
            return Verdict("betas", f"{verdict.reason}, and named so")
        if _are_betas(profile):
            return Verdict("betas", f"{verdict.reason}, with many near either end")
    return verdict


def as_written(verdict: Verdict, profile: Profile, kind: Kind | None) -> Verdict:
    """The kind that the file's instrument writes, unless the values have been changed since."""
    if kind is None or kind == verdict.kind:
        return verdict
    # Olink also exports concentrations.
    fits = profile.is_whole if kind == "counts" else could_be_logs(profile) == (kind == "logged")
    return Verdict(kind, "as the file's instrument writes them") if fits else verdict


def are_cells(profile: Profile) -> bool:
    """Whether it has the depth and the zeros of single cells' genes, and is no table of mutations."""
    is_varied = len(np.unique(profile.nonzero)) > _LARGEST_CODE
    return bool(is_varied and profile.zero_share > 0.5 and np.median(profile.totals) < _LARGEST_CELL)


def _are_betas(profile: Profile) -> bool:
    """Some sites are low in most samples, and others high. Shares of a total and rescaled values are not."""
    if profile.n_genes <= _MOST_MARKERS or profile.zero_share > 0.3:
        return False
    rows = profile.rows if isinstance(profile.rows, np.ndarray) else profile.rows.toarray()
    rows = rows[:, ~np.isnan(rows).all(axis=0)]
    low, high = np.quantile(np.nanmean(rows, axis=0), [0.05, 0.95])
    rescaled = (
        any(np.mean(np.fmax.reduce(rows, axis) == 1) > 0.9 for axis in (0, 1)) and profile.zero_share < 0.05
    )
    at_ends = min(np.mean(profile.nonzero < 0.2), np.mean(profile.nonzero > 0.8))  # 0.2 if they are even
    return bool(((low < 0.25 and high > 0.75) or at_ends > 0.25) and not rescaled)


def missing_code(profile: Profile) -> float:
    """A number such as 999 that lies far beyond all others, as instruments write for a failure. Else 0."""
    values = profile.nonzero
    for code in values[[-1, 0]] if len(values) else ():
        rest = values[values != code]
        if int(abs(code)) in _MISSING_CODES and len(rest) and abs(code) > 2 * np.max(rest * np.sign(code)):
            # A long tail, as of counts, may end there by chance.
            is_chance = code > 0 and len(values) - len(rest) < 3 and _skewness(rest) > _LONG_TAIL
            if not is_chance:
                return float(code)
    return 0.0


def unscaled_fold(kind: Kind, profile: Profile) -> float:
    """How far the totals differ, where that is severalfold and may be a depth that stays in. Else 0."""
    if (
        kind not in ("intensities", "ratios", "logged")
        or profile.n_genes < _FEWEST_GENES_TO_SCALE
        or not len(profile.positive)
    ):
        return 0.0
    if kind == "logged":
        # A sum of logarithms is no depth, and neither is a sum of centred values.
        is_linear = profile.nonzero[-1] > LARGEST_LOG and profile.n_genes > _MOST_MARKERS
        if base := log_base(profile):
            profile = Profile.of(replace(UNCHANGED, logged_to=base)(profile.rows))
        elif could_be_logs(profile):
            return _shift_fold(profile)
        elif len(profile.negative) or not is_linear:
            return 0.0
    totals = profile.totals[profile.totals > 0]
    shallow, deep = np.quantile(totals, [0.02, 0.98])
    return float(deep / shallow) if deep >= _SEVERALFOLD * shallow else 0.0


def _shift_fold(profile: Profile) -> float:
    """For logarithms that give no counts back: in a deep bulk sample, nearly every gene is higher."""
    low, high = profile.nonzero[[0, -1]]
    if profile.n_genes <= _MOST_MARKERS or profile.zero_share > 0.5 or not -1 <= low < 5 < high / 2:
        return 0.0
    rows = profile.rows if isinstance(profile.rows, np.ndarray) else profile.rows.toarray()
    rows = rows[profile.totals > 0]
    rows = rows[:, (rows > 0).all(axis=0)]
    if rows.shape[1] < profile.n_genes / 4:
        return 0.0
    order, margin = np.argsort(rows.mean(axis=1)), len(rows) // 50
    shifts = rows[order[-1 - margin]] - rows[order[margin]]
    fold = 2 ** float(np.median(shifts))  # at least, with any usual base
    return fold if fold >= _SEVERALFOLD and np.mean(shifts > 0) > 0.9 else 0.0


def _is_cytometry(profile: Profile) -> bool:
    """Few markers in many cells, which are either noise around zero or far above it."""
    if profile.n_genes > _MOST_MARKERS or profile.n_samples < _FEWEST_CELLS:
        return False
    values = profile.nonzero
    # Mass cytometers add a random fraction to each count of ions, and only some do so to zero.
    if values[0] > 0 and (profile.zero_share < 0.1 or np.mean(values == np.rint(values)) > 0.25):
        return False
    bottom, top = np.quantile(values, [0.01, 0.99])  # compensation leaves a few wild values
    return bool(top > max(LARGEST_LOG, -3 * bottom)) and _skewness(values.clip(bottom, top)) > _LONG_TAIL


def _are_molecules_in_cells(profile: Profile) -> bool:
    """Counts that were divided by a cell's volume, or corrected for ambient RNA."""
    return bool(
        profile.n_genes > _MOST_MARKERS
        and profile.n_samples >= _FEWEST_CELLS
        and profile.zero_share > 0.3
        and np.median(profile.nonzero) < 10
        and np.median(profile.totals) < _LARGEST_CELL
    )


def _are_estimated_reads(profile: Profile) -> bool:
    """Whatever their depths. Arrays have no zeros, and mass spectra no small values."""
    return bool(
        profile.zero_share > 0.01
        and np.quantile(profile.nonzero, 0.05) < 10
        and profile.nonzero[-1] < _LARGEST_COUNT
        and np.median(profile.totals) > _SMALLEST_LIBRARY
    )


def _rises_with_depth(profile: Profile) -> bool:
    """In counts, a cell that detects more genes has more of each. Once it is scaled, it has less."""
    if profile.n_genes <= _MOST_MARKERS or profile.zero_share <= 0.3:
        return False
    detected = profile.detected
    totals, detected = profile.totals[detected > 0], detected[detected > 0]
    if len(detected) < 20 or not np.ptp(detected) or not np.ptp(totals / detected):
        return False
    return bool(np.corrcoef(np.log(detected), np.log(totals / detected))[0, 1] > 0.3)


def log_base(profile: Profile) -> float:
    """If the values are log(1 + x) of counts that were never scaled, to which base. Else 0."""
    values = profile.nonzero
    fractions = values[values != np.rint(values)]  # 1 and 2 are counts as well as logarithms of counts
    if not len(fractions) or values[0] < 0 or values[-1] > LARGEST_LOG:
        return 0.0
    for base in (2.0, math.e, 10.0):
        counts = base**fractions - 1
        # Rounding the logarithm blurs large counts, and ambiguous reads leave some in fractions.
        low = counts[counts <= max(_EXACT_COUNT, np.quantile(counts, 0.02))]
        if np.mean((np.abs(low - np.rint(low)) < 0.02) & (low > 0.5) & (low < 1e4)) > 0.6:
            return base
    return 0.0


def _depth_fold(profile: Profile) -> float:
    """How far a deep sample's total lies above a shallow one's. 1 where the totals are not a depth."""
    values, filled = profile.nonzero, (profile.halves > 0).all(axis=1)
    clipped = not profile.zero_share and np.mean(values == values[0]) > max(0.005, 3 / len(values))
    if profile.n_genes <= _MOST_MARKERS or filled.sum() < 3 or clipped or values[-1] > _LARGEST_COUNT:
        return 1.0
    # Depth lifts all genes together. A few abundant genes, or chance, move the two halves apart.
    even, odd = np.log(profile.halves[filled]).T
    if np.var(even + odd) <= 9 * np.var(even - odd):  # a correlation of 0.8
        return 1.0
    sizes = np.column_stack([profile.totals[filled], profile.halves[filled].sum(axis=1)])
    shallow, deep = np.quantile(sizes, [0.1, 0.9], axis=0)
    return float(min(deep / shallow))


def _are_counts(profile: Profile) -> bool:
    values = profile.nonzero
    if profile.n_genes < _FEWEST_GENES_TO_SCALE:
        return False
    whole = np.mean(values == np.rint(values))
    if whole < 1:
        # RSEM, Salmon and alevin split ambiguous reads, and leave the other genes' counts whole.
        if whole > 0.5 and profile.zero_share > 0.5 and values[-1] > 2:
            return not log_base(profile)
        return bool(whole > 0.25 and profile.zero_share > 0.01 and values[-1] > 1000)
    if values[-1] == 1:
        return profile.zero_share > 0.95
    # Rounded array intensities pile up at the floor to which they were clipped.
    at_floor, next_to_it = np.mean(values == values[0]), np.mean(values == values[0] + 1)
    return not (
        values[0] > 1 and not profile.zero_share and at_floor > max(0.005, 4 * next_to_it, 3 / len(values))
    )


def _are_ratios(profile: Profile) -> bool:
    values = profile.nonzero
    median, top = np.quantile(values, [0.5, 0.99])
    if profile.zero_share > 0.15 or median > 3 or top > LARGEST_LOG or values[-1] <= 1:
        return False
    skewness, log_skewness = _skewness(values), abs(_skewness(np.log(values)))
    around_one = 0.7 < median < 1.4 and profile.zero_share < 0.01
    return (
        (skewness > 1 and log_skewness < skewness / 5) if around_one else (skewness > 5 and log_skewness < 1)
    )


def _skewness(values: np.ndarray) -> float:
    centred = values - values.mean()
    squares = centred * centred
    return float(np.mean(squares * centred) / squares.mean() ** 1.5) if squares.any() else 0.0


def _plain(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
