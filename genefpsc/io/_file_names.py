"""What the path of a file says about its sample. The rest is words that programs put there."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePath

from ._names import numbered

NO_MATRIX = re.compile(
    r"\.(bam|bai|sam|cram|fastq|fq|fa|fasta|bw|bigwig|wig|bed|bedgraph|gtf|gff3?|vcf|cel|idat|cloupe|png|jpe?g"
    r"|tiff?|pdf|html|json|log|summary|md|md5|sh|py|r|ipynb)(\.gz)?$",
    re.IGNORECASE,
)
ACCESSION = re.compile(r"GSM\d+")
_ENDING = re.compile(r"(\.[a-z][a-z\d]*)?(\.(gz|bz2|xz|zip))?$", re.IGNORECASE)
_PROGRAM_FOLDER = re.compile(
    r"outs|count|multi|per_sample_outs|all-(sample|well)|filtered|raw|Gene(Full\w*)?|Velocyto|SJ"
)
_PROGRAM_WORDS = re.compile(
    r"[-._ ]?((sample_)?((filtered|raw)[_.])?(feature|gene|probe)_bc_matri(x|ces)(_h5|_mex)?"
    r"|cell_feature_matrix|(DGE|counts)_(un)?filtered|cells_x_genes.*|Solo\.out|ReadsPerGene(\.out)?|matrix$"
    r"|UniqueAndMult.*|\.(genes|isoforms)$|(?<![a-z])(quant|abundance|dge|(un)?spliced|ambiguous|filtered|raw"
    r"|[tc]pm|[fr]pkm|normali[sz]ed|htseq([-_.]?counts?)?|((feature|gene|raw|read)[-_.]?)?counts?)$)",
    re.IGNORECASE,
)
_UNFILTERED = r"(?<![a-z])(raw|unfiltered)(?![a-z])"
# Of two matrices of one sample, that which matches the earlier of these is passed over.
_LESSER = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?<![a-z])([tc]pm|[fr]pkm|normali[sz]ed)(?![a-z])",
        _UNFILTERED,
        r"isoforms|quant\.sf|probe_bc|GeneFull|Velocyto|\bSJ\b|UniqueAndMult",
        r"spliced|ambiguous|cells_x_genes\.(?!mtx|total)",
        r"\.h5\b",
        r"\.(gz|bz2|xz)$",
    )
]


def ending(path: PurePath) -> str:
    """Without that of the compression."""
    return (_ENDING.split(path.name)[1] or "").lower()


def sample_words(path: PurePath) -> tuple[str, ...]:
    """("S1",) for S1/outs/filtered_feature_bc_matrix.h5, as for S1.genes.results."""
    parts = [*path.parts[:-1], _ENDING.sub("", path.name, count=1)]
    words = []
    for above, part in zip(["", *parts], parts, strict=False):
        is_genome = "gene_bc_matrices" in above  # Cell Ranger 2 has a folder for each
        if not is_genome and not _PROGRAM_FOLDER.fullmatch(part):
            words.append(_without_program_words(re.sub(r"\.(tar(\.\w+)?|tgz|zip)$", "", part)))
    return tuple(filter(None, words))


def _without_program_words(name: str) -> str:
    shorter = _PROGRAM_WORDS.sub("", name).strip("._ ")
    return name if shorter == name else _without_program_words(shorter)


def lesser(path: PurePath) -> list[bool]:
    return [bool(pattern.search(str(path))) for pattern in _LESSER]


def is_unfiltered(path: PurePath) -> bool:
    return re.search(_UNFILTERED, str(path), re.IGNORECASE) is not None


def sample_names(paths: Sequence[PurePath]) -> list[str]:
    """The shortest of several spellings that tells the files apart."""
    stems = [(*path.parts[:-1], _ENDING.sub("", path.name, count=1)) for path in paths]
    folders = Counter(path.parent for path in paths)
    # A folder names a file only if that is the only one in it.
    words = [
        stem
        if folders[path.parent] > 1 and not sample_words(PurePath(path.name))
        else sample_words(path) or stem
        for path, stem in zip(paths, stems, strict=True)
    ]
    for spelling in (words, stems):
        for depth in range(1, max(map(len, spelling)) + 1):
            tails = [parts[-depth:] for parts in spelling]
            if len(set(tails)) == len(paths):
                return numbered(_without_common_ending(["_".join(t) for t in _without_shared_parts(tails)]))
    return numbered(path.name for path in paths)


def _without_shared_parts(names: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """S1/results/genes and S2/results/genes are S1 and S2."""
    shared = set.intersection(*map(set, names)) if len(names) > 1 else set()
    return [tuple(part for part in name if part not in shared) or name for name in names]


def _without_common_ending(names: list[str]) -> list[str]:
    """S1.hg38.sorted and S2.hg38.sorted are S1 and S2."""
    endings = {name.rpartition(".")[2] if "." in name else "" for name in names}
    if len(names) > 1 and len(endings) == 1 and endings.pop()[:1].isalpha():
        return _without_common_ending([name.rpartition(".")[0] for name in names])
    return names
