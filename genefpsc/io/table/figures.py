"""Headings of numbers that describe a gene or a sample, and are no expression values."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from .identifiers import BARCODE, DATA_FILE

# The patterns apply to a heading's words: in lower case, and parted by single blanks.
FOLD_CHANGE = r"(log ?(2|10)? ?)?fold ?change|log ?(2|10)? ?fc|l2?fc"
_STATISTIC = re.compile(
    rf"\b({FOLD_CHANGE}|(adj)?[pq] ?val(ue)?s?\d*|p ?adj(ust(ed)?)?|adj p|lfc se|base ?mean|ave expr"
    r"|t stat\w*|std ?(dev|err)|peptides|psms|ms ms|(sequence|protein) (coverage|lengths?)"
    r"|mol(ecular)? weight|probability|pep prob|proteotypic|precursor (charge|mz)|reference intensity)\b"
    r"|^((pg|eg) )?(n|nr|no|num|number) ?(of \w|(all )?(sequences|proteins|precursors|psm))"
    r"|^ref d? ?int\b|^log ?cpm$"
)
_QUALITY = re.compile(
    r"(log1p |log10 )?(n ?(counts?|features?|genes?|umis?)|total (counts?|features|reads|umis?)"
    r"|percent|pct|number of (genes|reads|umis?)|subsets|(lib|library) ?size"
    r"|size ?factors?|norm factors)( .*)?|\D+ (percent|pct)|(umap|t ?sne) ?\d|leiden.*|louvain.*"
    r"|.*\b(clusters|snn res .*|doublet.*|(s|g2 ?m) score|mito (ratio|frac\w*)|(mapped|mapping) (reads|rate))"
    r"|orig ident|rin|bmi"
)
_SUMMARY = re.compile(r"\b(means?|average|avg|median|variance|deviation)\b")
# These may as well stand for a sample or a gene: sleep deprivation, frontal cortex, total RNA.
_MAYBE = re.compile(
    r"\b(sd|std|sem?|cv|var|fc|fdr|(?<!\d )min|max|total|sum|combined|score|rank|coverage|vs)\b(?!.* \d+$)"
    r"|^(intensity|i ?baq|unique intensity|razor intensity|stat|statistic|pep)$"
)
_OF_A_TEST = {"t", "B", "F", "LR", "p", "q"}
_LONGEST_RUN = 8
_FILLER = re.compile(rf"{_SUMMARY.pattern}|\b(row|all|overall|expr\w*|standard|counts?|tpm|fpkm|cpm)\b| ")


def words(heading: str) -> str:
    parted = re.sub(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", heading[:200])
    return " ".join(re.findall(r"[^\W_]+", parted.lower()))


def stem(name: str) -> str:
    """What is left of a name without its numbers, which names of one series share."""
    return re.sub(r"\d+", "0", name)


def in_series(headings: Sequence[str]) -> list[bool]:
    """Which are numbered or lettered as replicates are: WT1 and WT2, or WT_a and WT_b."""
    stems = [re.sub(r"(?<=[\W_\d])[A-Za-z]$", "0", stem(heading)) for heading in headings]
    counts = Counter(stems)
    return [counts[each] > 1 and "0" in each for each in stems]


def names_statistic(heading: str) -> bool:
    return _STATISTIC.search(words(heading)) is not None and not DATA_FILE.search(heading)


def names_quality(heading: str) -> bool:
    return _QUALITY.fullmatch(words(heading)) is not None and not DATA_FILE.search(heading)


def is_figure(headings: Sequence[str], field: int) -> bool:
    """Whether the column holds a statistic or a figure of quality."""
    # A lone "B" or "SD" is a fine name for a sample, and "MAX" for a gene, but not after a statistic.
    for place in range(field, max(field - _LONGEST_RUN, -1), -1):
        if (verdict := _judge(headings, place)) is not None:
            return verdict
    return False


def _judge(headings: Sequence[str], field: int) -> bool | None:
    heading, text = headings[field], words(headings[field])
    if names_statistic(heading) or names_quality(heading):
        return True
    summary = _SUMMARY.search(text)
    maybe = _MAYBE.search(text) and not BARCODE.fullmatch(heading)  # as in GTEX-111FC and TCGA-CV-A45O
    if DATA_FILE.search(heading) or not (summary or maybe):
        return None if heading in _OF_A_TEST else False
    if summary and not _FILLER.sub("", text):
        return True
    series = in_series(headings)
    if series[field] and not summary:
        return False
    replicates = (other for other, numbered in zip(headings, series, strict=True) if numbered)
    if " " in text and any(not _SUMMARY.search(words(other)) for other in replicates):
        return True
    return False if summary else None
