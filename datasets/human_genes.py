"""Rebuilds the bundled table of human genes from the SQLite file of Bioconductor's org.Hs.eg.db."""

import gzip
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd

INSTALLED = "/usr/lib/R/site-library/org.Hs.eg.db/extdata/org.Hs.eg.sqlite"
TARGET = Path(__file__).parents[1] / "genefpsc" / "datasets" / "data" / "human_genes" / "genes.tsv.gz"
GENES = """
    SELECT _id, CAST(gene_id AS INTEGER) AS entrez, symbol, gene_type,
        (SELECT group_concat(chromosome, ';') FROM chromosomes WHERE _id = genes._id) AS chromosome
    FROM genes JOIN gene_info USING (_id) JOIN genetype USING (_id)
    WHERE gene_type != 'biological-region'
"""
# Ensembl and NCBI each publish links to the other. A link that both make has two votes.
LINKS = """
    SELECT _id, ensembl_id, count(*) AS votes
    FROM (SELECT * FROM ensembl2ncbi UNION ALL SELECT * FROM ncbi2ensembl)
    WHERE ensembl_id LIKE 'ENSG%' GROUP BY _id, ensembl_id
"""


def main(database: str = INSTALLED) -> None:
    with closing(sqlite3.connect(f"file:{database}?mode=ro", uri=True)) as connection:
        genes, links = (pd.read_sql(query, connection) for query in (GENES, LINKS))
    genes["symbol"] = genes["symbol"].mask(genes["symbol"].str.fullmatch(r"LOC\d+"), "")
    # NCBI calls COX1 and TRNF what gene sets and other annotations call MT-CO1 and MT-TF.
    short = genes["symbol"].replace({"^COX": "CO", "^CYTB": "CYB", "^TRN": "T"}, regex=True)
    genes["symbol"] = genes["symbol"].mask(genes["chromosome"] == "MT", "MT-" + short)

    links = links.merge(genes, on="_id")
    links = links.assign(named=links["symbol"] != "", coding=links["gene_type"] == "protein-coding")
    links = links.sort_values(["named", "votes", "coding", "entrez"], ascending=[False, False, False, True])
    links = links.drop_duplicates("ensembl_id")
    links["ensembl"] = links["ensembl_id"].str.removeprefix("ENSG").astype(int)

    table = genes.merge(links[["_id", "ensembl"]], on="_id", how="left").fillna({"ensembl": 0})
    table = table.astype({"ensembl": int}).sort_values(["entrez", "ensembl"])
    text = table[["entrez", "ensembl", "symbol", "chromosome"]].to_csv(sep="\t", index=False)
    TARGET.write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    main(*sys.argv[1:])
