"""Rebuilds the bundled gene sets from the SQLite files of Bioconductor's GO.db and org.Hs.eg.db.

Run human_genes.py first, since its table gives the symbols.
"""

import gzip
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp

DATA = Path(__file__).parents[1] / "genefpsc" / "datasets" / "data"
LIBRARY = "/usr/lib/R/site-library"
SMALLEST, LARGEST = 10, 500  # genes
ALIKE = 0.8  # the Jaccard index from which two terms count as one
TERMS = "SELECT go_id, term FROM go_term WHERE ontology = 'BP'"
# This table gives a term the genes of all the terms below it.
LINKS = "SELECT DISTINCT go_id, CAST(gene_id AS INTEGER) AS entrez FROM go_bp_all JOIN genes USING (_id)"


def query(database: str, text: str) -> pd.DataFrame:
    with closing(sqlite3.connect(f"file:{database}?mode=ro", uri=True)) as connection:
        return pd.read_sql(text, connection)


def distinct(sets: pd.Series) -> np.ndarray:
    """A mask that keeps the first of any that are alike."""
    sizes = sets.map(len).to_numpy()
    codes = pd.factorize(np.concatenate(sets.tolist()))[0]
    members = sp.csr_matrix((np.ones(len(codes), np.int32), codes, np.cumsum([0, *sizes])))
    shared, kept = members @ members.T, np.zeros(len(sets), bool)
    for row in range(len(sets)):
        own = shared[row].toarray().ravel()
        kept[row] = not (kept & (own >= ALIKE * (sizes + sizes[row] - own))).any()
    return kept


def main(library: str = LIBRARY) -> None:
    terms = query(f"{library}/GO.db/extdata/GO.sqlite", TERMS).set_index("go_id")
    links = query(f"{library}/org.Hs.eg.db/extdata/org.Hs.eg.sqlite", LINKS)
    genes = pd.read_csv(
        DATA / "human_genes" / "genes.tsv.gz", sep="\t", na_filter=False, dtype={"chromosome": str}
    )
    links = links.merge(genes[genes["symbol"] != ""])
    terms["genes"] = links.groupby("go_id")["symbol"].agg(lambda own: sorted(set(own)))
    terms = terms[terms["genes"].str.len().between(SMALLEST, LARGEST)]
    # Of terms that are alike, the one with the shortest name is the easiest to read.
    terms = terms.sort_index().sort_values("term", key=lambda names: names.str.len(), kind="stable")
    terms = terms[distinct(terms["genes"])].sort_index()
    lines = ("\t".join([f"{name} ({number})", "", *own]) + "\n" for number, name, own in terms.itertuples())
    target = DATA / "gene_sets" / "biological_processes.gmt.gz"
    target.write_bytes(gzip.compress("".join(lines).encode(), mtime=0))


if __name__ == "__main__":
    main(*sys.argv[1:])
