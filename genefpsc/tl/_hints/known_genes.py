"""Recognises the genes and probes that give a bicluster away, in human and mouse."""

from __future__ import annotations

import re

# These match the start of a whole name, and come first: AFFX-HUMGAPDH is a control, whatever its symbol.
_CONTROLS = {
    "spike-ins": re.compile(r"ERCC[-._]?\d{5}|SIRV\d|G?SPIKE[-._]?(IN|\d)|RNA_SPIKE"),
    "control probes": re.compile(
        r"AFFX[-._]|NEG(PROBE|PRB|CONTROL|ATIVE ?\d)|(NEG|POS)_[A-H]\b|BLANK[-._]?\d|SYSTEMCONTROL|FALSECODE"
        r"|(UNASSIGNED|DEPRECATED)CODEWORD|(DARK|GE_BRIGHT)CORNER"
    ),
}
_SEX = r"""
    XIST TSIX RPS4Y[12]? DDX3Y EIF1AY EIF2S3Y KDM5D JARID1D SMCY UTY USP9Y ZFY NLGN4Y PRKY TMSB4Y TXLNGY
    TXLNG2P CYORF15[AB] TTTY1[45]
    ENSG00000(229807|129824|067048|198692|012817|183878|114374|067646|165246|099725|154620|131002)
    ENSMUSG000000(86503|69045|69049|56673|68457)
"""
# Affymetrix U133 arrays often come without symbols.
_SEX_PROBES = re.compile(
    r"(214218_S|221728_X|224588|224589|224590|227671|201909|205000|205001_S|206700_S|204409_S|204410)_AT"
)
_MITOCHONDRIAL = r"""
    (MT[-.]?)?(ND[1-6]|ND4L|ATP[68]|CYTB) MT[-.]?(CO[1-3]|CYB|RNR[12]) MT[-.]T[A-Y][12]? COX[1-3]
    ENSG00000(198888|198763|198804|198712|228253|198899|198938|198840|212907|198886|198786|198695|198727)
    ENSG00000(211459|210082) ENSMUSG000000(643(3[6-9]|[4-6]\d|7[0-2])|65947)
"""
_RIBOSOMAL = r"RP[LS]\d\d?[ALX]?L?(P\d+|-PS\d*)? RPLP[0-2] RPSA FAU UBA52"
_HAEMOGLOBIN = r"HB[ABDMZ] HB[AG][12] HB[EQ]1 HB[AB][-.](A[12]|B[12ST]|BH[12]|X|Y) ALAS2 AHSP"
_CELL_CYCLE = r"""
    ANLN ARHGAP11A ASF1B ASPM ATAD2 AURK[AB] BIRC5 BLM BRIP1 BUB1B? CASC5 CCNA2 CCNB[12] CCNE[12] CCNF CDC2
    CDC20 CDC25[AC] CDC45L? CDC6 CDCA[23578] CDK1 CDKN3 CDT1 CENP[AEFHIKMNUW] CEP55 CHAF1[AB] CHEK1 CKAP2L?
    CKS1B CKS2 CLSPN DEPDC1B? DHFR DLGAP5 DTL E2F[178] ECT2 ESCO2 ESPL1 EXO1 FAM111B FAM64A FANCI FEN1
    FOXM1 GINS[1-4] GMNN GTSE1 H2AFX H2AFZ H2AX H2AZ1 H4C3 HELLS HIST1H4C HJURP HMGB2 HMMR KIAA0101
    KIF(11|14|15|18[AB]|20[AB]|22|23|2C|4A|C1) KNL1 KPNA2 LMNB1 MAD2L1 MCM([2-7]|10) MELK MKI67 MLF1IP MYBL2
    NCAP(D2|G|G2|H) NDC80 NEK2 NUF2 NUSAP1 OIP5 ORC[16] PBK PCLAF PCNA PIMREG PKMYT1 PLK[14] POLA1 POLE2
    PRC1 PRIM1 PTTG1 RACGAP1 RAD51 RAD51AP1 RFC[2-5] RNASEH2A RRM[12] SGO[12] SGOL[12] SHCBP1 SKA[13] SMC[24]
    SPAG5 SPC2[45] STIL STMN1 TACC3 TK1 TOP2A TPX2 TRIP13 TROAP TTK TYMS UBE2[CST] UHRF1 ZWINT
"""
_FAMILIES = {
    hint: re.compile("|".join(patterns.split()))
    for hint, patterns in {
        "sex": _SEX,
        "mitochondrial": _MITOCHONDRIAL,
        "ribosomal": _RIBOSOMAL,
        "haemoglobin": _HAEMOGLOBIN,
        "cell cycle": _CELL_CYCLE,
    }.items()
}
# Nearly all genes are in no family, which one pattern tells sooner.
_ANY_FAMILY = re.compile("|".join(pattern.pattern for pattern in _FAMILIES.values()))
_NUMBER, _BETWEEN_NAMES = re.compile(r"[-.]\d+$"), re.compile(r"[\s/|;,:_]+")
_CHROMOSOMES = {"Y": "sex", "M": "mitochondrial", "MT": "mitochondrial"}
is_ribosomal = _FAMILIES["ribosomal"].fullmatch


def family_of(name: str, symbol: str = "", chromosome: str = "") -> str:
    """The hint that a gene speaks for, or ""."""
    names = list(dict.fromkeys([name.upper(), symbol.upper()]))
    for hint, pattern in _CONTROLS.items():
        if any(map(pattern.match, names)):
            return hint
    if _SEX_PROBES.fullmatch(names[0]):
        return "sex"
    # Names come joined, as in "XIST|7503" and "GRCh38_XIST", and with the number of a version or a repeat.
    words = [_NUMBER.sub("", word) for word in _BETWEEN_NAMES.split(" ".join(names))]
    for hint, pattern in _FAMILIES.items() if any(map(_ANY_FAMILY.fullmatch, words)) else ():
        if any(map(pattern.fullmatch, words)):
            return hint
    return _CHROMOSOMES.get(chromosome.upper().removeprefix("CHR"), "")
