import pytest

from genefpsc.io import read_annotation

GTF = [
    ("gene", 'gene_id "G1"; transcript_id ""; gene "Abc1"; note "";'),
    ("mRNA", 'gene_id "G1"; product ""; transcript_id "T1"; gene "Abc1";'),
    ("exon", 'gene_id "G1"; transcript_id "T1"; gene "Abc1";'),
    ("lnc_RNA", 'gene_id "G1"; transcript_id "T2"; gene "Abc1";'),
]
FORMS = {
    "GTF": GTF,
    "from a spreadsheet": [(kind, '"' + said.replace('"', '""') + '"') for kind, said in GTF],
    "transcripts only in exons": [GTF[0], GTF[2], ("exon", GTF[3][1])],
    "GFF3": [
        ("gene", "ID=gene:G1;Name=Abc1"),
        ("mRNA", "ID=transcript:T1;Parent=gene:G1;Name=Abc1-201;transcript_id=T1"),
        ("exon", "ID=E1;Parent=transcript:T1"),
        ("lnc_RNA", "ID=T2;Parent=gene:G1"),
    ],
}


@pytest.mark.parametrize("form", FORMS)
def test_each_transcript_has_its_gene_and_symbol(save, form):
    table = read_annotation(
        save("".join(f"1\tx\t{kind}\t1\t9\t.\t+\t.\t{said}\n" for kind, said in FORMS[form]))
    )
    assert table[["gene_id", "transcript_id", "gene_symbols"]].to_numpy().tolist() == [
        ["G1", transcript, "Abc1"] for transcript in ("", "T1", "T2")
    ]
