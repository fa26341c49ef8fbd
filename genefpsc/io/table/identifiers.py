"""What the names of genes and of samples look like."""

from __future__ import annotations

import re

from ...store.identifiers import parts

GENE_ID = re.compile(
    r"ENS[A-Z]{0,4}[GTP]\d{6,}.*|.*_(at|st)|ILMN_\d+|A_\d\d_P\d+|[NX][MRP]_\d{6,}.*|cg\d{8}|FBgn\d+|WBGene\d+"
    r"|AT[1-5CM]G\d{5}.*|Y[A-P][LR]\d{3}[WC].*|[a-z]{3}-(miR|let)-.*|LOC\d{5,}|(gene|probe|feature"
    r"|g)[-_. ]?\d+",
    re.IGNORECASE,
)
# Large families and much-studied genes: between them, a tenth or more of most lists of symbols.
SYMBOL = re.compile(
    r"(M?RP[LS]|ZNF|ZFP|SLC|CD|TMEM|CCDC|FAM|KRT|COL|CYP|IL|CXC[LR]|CC[LR]|RAB|USP|DDX|EIF|ATP|COX|MMP|FGF"
    r"|WNT|SOX|PAX|TRIM|RNF|WDR|LINC|MIR|KIF|CDK|MAPK|CASP|GATA|STAT|IRF|KLF|TLR|MYH|GPR|CDH|TP|BCL|BRCA"
    r"|ERBB|ESR|NOTCH|SMAD|JAK|AKT|MCM|OR\d+[A-Z]|C\d+orf|S100A|GM\d{3})\d[\dA-Z]{0,6}"
    r"|(NDUF|PSM|HSP|HOX|FOX|ITG|TUB|CCN|KCN|ABC|SERPIN|CDKN|TGF|UBE2|GZM)[A-Z]{1,2}\d{0,2}[A-Z]?\d?"
    r"|(HLA|MT)[-.][A-Z]{1,3}\d?|ACTB|GAPDH|B2M|MYC|EGFR|KRAS|NRAS|BRAF|PTEN|VIM|XIST|MALAT1|MKI67|ALB"
    r"|APOE|TNF|IFNG|VEGFA|PTPRC|EPCAM|LYZ|NKG7|MS4A1|PIK3CA|RB1|PGR|FOS|JUN|A1BG|A2M|TOP2A|PCNA|HBB|FN1"
    r"|MDM2|ATM|APC",
    re.IGNORECASE,
)
SAMPLE_ID = re.compile(
    r"GSM\d+.*|[SED]R[RXS]\d{5,}.*|TCGA[-._].*|GTEX[-._].*|.*[ACGT]{12,}([-._]\d+)?|.*\.(bam|cel)(\.gz)?"
    r"|ACH[-.]\d{6}|(sample|cell|patient|subject|donor|s)[-_. ]?\d+",
    re.IGNORECASE,
)
BARCODE = re.compile(r"(TCGA|TARGET)[-._]\w\w[-._][A-Z\d]{4,6}([-._].*)?|GTEX[-._][A-Z\d]{4,5}([-._].*)?")
# The rows in which HTSeq and STAR count the reads that belong to no gene.
TALLY = re.compile(
    r"(__|N_)?(no_?[fF]eature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique|unmapped|multimapping)\b"
)
DATA_FILE = re.compile(
    r"(\.(bam|sam|cram|cel|raw|(?-i:d)|mzml|mzxml|wiff2?|dia|htrms))+(\.gz)?$", re.IGNORECASE
)


def is_gene_id(name: str) -> bool:
    return GENE_ID.fullmatch(name[:80]) is not None


def is_gene_name(name: str) -> bool:
    return any(is_gene_id(part) or SYMBOL.fullmatch(part) for part in [name[:80], *parts(name[:80])])
