"""Tables that hold several measures of each sample, such as intensities beside peptide counts."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .figures import names_statistic


class Measure(NamedTuple):
    name: str
    pattern: re.Pattern[str]  # of a whole heading

    def samples(self, headings: Sequence[str], fields: Iterable[int]) -> dict[int, str]:
        """The fields that hold this measure, each with its sample."""
        found = {field: self.pattern.fullmatch(headings[field]) for field in fields}
        return {field: "".join(filter(None, hit.groups())) for field, hit in found.items() if hit}


def _measure(name: str, pattern: str | None = None) -> Measure:
    """In a pattern, * is the sample, and a blank is any punctuation, since R writes points for it."""
    either_side = f"(?:{name}) *|* (?:{name})"
    spelled = (pattern or either_side).replace(" ", r"[\W_]++").replace("*", "(.+?)")
    return Measure(name, re.compile(spelled, re.IGNORECASE))


# In each list, the first that a table has is read.
OF_PROTEINS = (
    _measure("LFQ intensity", "LFQ intensity *"),  # MaxQuant
    _measure("Ratio H/L normalized", "Ratio H L normalized *"),
    _measure("Reporter intensity corrected", r"Reporter intensity corrected (\d+ .+)"),
    _measure("Reporter intensity corrected", "Reporter intensity corrected *"),
    _measure("Reporter intensity", "Reporter intensity (?!count|corrected)*"),
    _measure("MaxLFQ Intensity", r"* Max[\W_]?LFQ Intensity"),  # FragPipe
    _measure("Razor Intensity", "* Razor Intensity"),
    _measure("PG.Quantity", "* PG Quantity"),  # Spectronaut
    _measure("PG.MS2Quantity", "* PG MS2Quantity"),
    _measure("Quantity", r"* (?:PG|PEP|EG) (?:MS1|Total|Log2)?Quantity(?: Settings\W)?"),
    _measure("Abundances (Normalized)", "Abundances Normalized *"),  # Proteome Discoverer
    _measure("Abundance", "Abundance (?!ratio)*"),
    _measure("Abundances (Grouped)", "Abundances Grouped (?!CV|count|standard)*"),
    _measure("Intensity", r"Intensity *(?<!___\d)|*(?<!Total|Razor)(?<!Unique)(?<!Reference) Intensity"),
    _measure("iBAQ", "iBAQ (?!peptides)*"),
    _measure("Spectral Count", "(?!Combined)*(?<!Total)(?<!Unique) Spectral Count"),
)
OF_GENES = (
    _measure("counts", r"(?:(?:read|raw)[\W_]?)?counts? *|* (?:(?:read|raw|expected)[\W_]?)?counts?"),
    _measure("NumReads"),
    _measure("TPM"),
    _measure("FPKM"),
    _measure("RPKM"),
    _measure("CPM"),
    _measure("AVG_Signal", "* AVG Signal|AVG Signal *"),  # Illumina's GenomeStudio
    _measure("AVG_Beta", "* AVG Beta|AVG Beta *"),
    _measure("Methylated signal", "* (?:Methylated Signal|Signal B)"),
    _measure("Unmethylated signal", "* (?:Unmethylated Signal|Signal A)"),
)
_ANY = re.compile("intensity|ratio|quantity|abundance|ibaq|count|reads|[tc]pm|pkm|signal|beta", re.IGNORECASE)
_ABOUT_PROTEINS = re.compile(r"protein|peptide|precursor|lfq|reporter.intensity|\b(pg|eg)\.", re.IGNORECASE)


def about_proteins(headings: Sequence[str]) -> bool:
    return any(map(_ABOUT_PROTEINS.search, headings))


def measures_in(headings: Sequence[str], fields: Sequence[int]) -> list[tuple[Measure, dict[int, str]]]:
    """Those that two or more of the fields hold, the most useful first."""
    known = (*OF_PROTEINS, *OF_GENES) if about_proteins(headings) else OF_GENES
    free, result = [field for field in fields if _ANY.search(headings[field])], []
    for measure in known:
        samples = measure.samples(headings, free)
        samples = {field: name for field, name in samples.items() if not names_statistic(name)}
        if len(samples) > 1:
            result.append((measure, samples))
            free = [field for field in free if field not in samples]
    return result


def sample_in(heading: str) -> str:
    """The heading without its measure, and without the number that Spectronaut puts first."""
    if _ANY.search(heading):
        for measure in (*OF_PROTEINS, *OF_GENES):
            if samples := measure.samples([heading], [0]):
                return re.sub(r"^(\[\d+\] ?|X\.\d+\.\.)", "", samples[0])
    return heading
