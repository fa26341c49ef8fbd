"""What the heading of a column says about it."""

from __future__ import annotations

import re
from collections.abc import Sequence

from .figures import is_figure, names_quality, names_statistic

_GENE = r"(gene|probe|probeset|transcript|feature|protein|mirna|tracking|target|reporter|orf|yorf|locus|tx)"
_SAMPLE = r"(sample|cell|patient|barcode|subject|specimen|individual|donor|run|array|cellline|library)"
_SUFFIX = r"(ids?|identifier|names?|symbols?|number|no|accession|tag|barcode)"
_DATABASE = r"(entrez|ensembl|ncbi|hgnc|hugo|mgi|refseq|unigene|genbank|uniprot|affy|affymetrix)"

_GENE_ID = re.compile(
    rf"(external|official)?{_GENE}(short|stable)?{_SUFFIX}{{0,2}}|{_DATABASE}{_GENE}?{_SUFFIX}?(version)?"
    rf"|symbol|idref|(pg|majority)?protein(s|ids|groups?|accessions)|pggenes"
)
_SAMPLE_ID = re.compile(rf"{_SAMPLE}{_SUFFIX}?")
_ANY_ID = re.compile(
    rf"{_SUFFIX}|index|rows?|rownames?|unnamed0|key|uid|hybridizationref|compositeelementref"
)
_PER_SAMPLE = re.compile(r"(abs|detection)?call\d*|.*det(ection)?p(val|value)?\d*")
_EDGE = 20
_ANNOTATION = re.compile(
    r"(gene|transcript|exon|feature|tx|effective|eff)?(length|len|width|start|end|stop|strand|type|biotype"
    r"|title|description|desc|chr|chrom|chromosome|seqnames?|version)(name|position|pos|bp|kb)?"
    r"|chrom(start|end)|position|location|cytoband|annotation|alias|gccontent|percentgc|taxid|gweight|gorder"
    r"|notes?|comments?"
    r"|logcpm|fdr|total|sum|grandtotal|average|mean"
)
# In a table with a row for each sample.
_TRAIT = re.compile(
    r"label|class|cluster|group|batch|age|sex|gender|subtype|celltype|condition|diagnosis|stage|grade|target|fov"
    r"|(os|pfs|dfs|rfs|survival)(time|days|months|years|status|event)"
)


def _letters(heading: str) -> str:
    return re.sub(
        r"[\W_]", "", re.sub(r"(?i)^(gene|probe|feature|sample|cell|patient)s$", r"\1", heading).lower()
    )


def names_genes(heading: str) -> bool:
    return _GENE_ID.fullmatch(_letters(heading)) is not None


def names_samples(heading: str) -> bool:
    return _SAMPLE_ID.fullmatch(_letters(heading)) is not None


def names_ids(heading: str) -> bool:
    return names_genes(heading) or names_samples(heading) or _ANY_ID.fullmatch(_letters(heading)) is not None


def takes_whole_numbers(heading: str) -> bool:
    return names_samples(heading) or _letters(heading) in {"start", "end", "stop"}


def names_trait(heading: str) -> bool:
    return _TRAIT.fullmatch(_letters(heading)) is not None or names_quality(heading)


def names_annotation(heading: str) -> bool:
    described = _ANNOTATION.fullmatch(_letters(heading)) is not None
    return described or names_ids(heading) or names_trait(heading) or names_statistic(heading)


def marks_annotation(headings: Sequence[str], field: int) -> bool:
    """Whether a column is an annotation even if it holds numbers."""
    heading = headings[field]
    if _PER_SAMPLE.fullmatch(_letters(heading)):
        return True
    # Deep within a wide table, any word is the name of a gene: flies have "run" and "key".
    if _EDGE <= field < len(headings) - _EDGE and len(headings) > 100:
        return names_statistic(heading)
    if names_samples(heading) and (headings.count(heading) > 1 or f"{heading}.1" in headings):
        return False  # replicates: "Patient", "Patient.1"
    return names_annotation(heading) or is_figure(headings, field)


def outranks_numbers(heading: str) -> bool:
    """Whether a column names the rows better than numbers that may be Entrez IDs or left from filtering."""
    return names_ids(heading) and not re.search("symbol|genename", _letters(heading))
