"""What the heading of a column says about it."""

from __future__ import annotations

import re

_GENE = r"(gene|probe|probeset|transcript|feature|protein|mirna|tracking|target|reporter|orf|yorf|locus|tx)s?"
_SAMPLE = r"(sample|cell|patient|barcode|subject|specimen|individual|donor|run|array|cellline|library|case)s?"
_SUFFIX = r"(ids?|identifier|names?|symbols?|number|no|accession|tag|barcode)"
_DATABASE = r"(entrez|ensembl|ncbi|hgnc|hugo|mgi|refseq|unigene|genbank|uniprot|affy|affymetrix)"

_GENE_ID = re.compile(
    rf"(external|official)?{_GENE}(short|stable)?{_SUFFIX}{{0,2}}|{_DATABASE}{_GENE}?{_SUFFIX}?(version)?|symbol|idref"
)
_SAMPLE_ID = re.compile(rf"{_SAMPLE}{_SUFFIX}?")
_ANY_ID = re.compile(
    rf"{_SUFFIX}|index|rows?|rownames?|unnamed0|key|uid|hybridizationref|compositeelementref"
)
_ANNOTATION = re.compile(
    r"(gene|transcript|exon|feature|tx|effective|eff)?(length|len|width|start|end|stop|strand|type|biotype|title"
    r"|description|desc|chr|chrom|chromosome|seqnames?|version)(name|position|pos|bp|kb)?"
    r"|chrom(start|end)|position|location|cytoband|annotation|alias|gccontent|percentgc|taxid|gweight|gorder"
    r"|(abs|detection)?call\d*|.*detectionp(val|value)?\d*"
    # Results of a test, which exports put beside the values.
    r"|basemean|aveexpr|logcpm|log2?(fc|foldchange)|foldchange|lfcse|pval(ue)?|padj|adjpval|qvalue|fdr"
    r"|total|sum|grandtotal|average|mean"
    # Traits, in a table with a row for each sample.
    r"|label|class|cluster|group|batch|age|sex|gender|subtype|celltype|condition|diagnosis|stage|grade|target"
)


def _letters(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())


def names_genes(heading: str) -> bool:
    return _GENE_ID.fullmatch(_letters(heading)) is not None


def names_samples(heading: str) -> bool:
    return _SAMPLE_ID.fullmatch(_letters(heading)) is not None


def names_ids(heading: str) -> bool:
    return names_genes(heading) or names_samples(heading) or _ANY_ID.fullmatch(_letters(heading)) is not None


def names_annotation(heading: str) -> bool:
    return names_ids(heading) or _ANNOTATION.fullmatch(_letters(heading)) is not None


def stem(name: str) -> str:
    """What is left of a name without its numbers, which names of one series share."""
    return re.sub(r"\d+", "0", name)
