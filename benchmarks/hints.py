"""How many cells are in a cluster with a suggested type, and how many names agree with the authors.

Give it .h5ad files with the types in obs["label"]. A name agrees if it fits the label of most of the
cluster's cells, also where it is broader. The name of a programme, such as "interferon", counts as none.
"""

import argparse
import re
from pathlib import Path

import anndata as ad

import genefpsc as gf
from genefpsc.tl._hints.marker_sets import read_marker_sets

# For each name, the labels that mean it. Those of its subtypes mean it too.
LABELS = {
    "CD4 T": r"CD4",
    "CD8 T": r"CD8",
    "NK cell": r"\bNK",
    "T cell": r"\bt.cell",
    "B cell": r"\bB\b",
    "CD14 monocyte": r"CD14",
    "CD16 monocyte": r"FCGR3A|CD16",
    "dendritic cell": r"\bDC|dendritic",
    "megakaryocyte or platelet": r"platelet|megakaryocyte|\bMK",
    "mast cell or basophil": r"mast",
    "fibroblast or stellate cell": r"stellate|fibroblast",
    "pericyte or stellate cell": r"pericyte|stellate",
    "smooth muscle": r"smc|smooth",
    "excitatory neuron": r"excitatory|^eL\d",
    "inhibitory neuron": r"inhibitory|^(Lhx6|SST|VIP|NPY|Reln)$",
    "astrocyte": r"astro",
    "oligodendrocyte": r"OD mature|oligo",
}
TYPES = {each.name: each for each in read_marker_sets(None) if not each.is_programme}


def agrees(name: str, label: str) -> bool:
    below = [each.name for each in TYPES.values() if name in each.lineage]
    return any(re.search(LABELS.get(own, own.removesuffix(" cell")), label, re.IGNORECASE) for own in below)


def measure(path: Path, batch_key: str | None) -> None:
    adata = gf.pp.prepare(ad.read_h5ad(path), copy=True)
    gf.tl.fpsc(adata, batch_key=batch_key)
    names = (
        gf.get.biclusters(adata).set_index("cluster")["hint"].drop("", errors="ignore").str.split(", ").str[0]
    )
    names = names[names.isin(TYPES)]
    labels = adata.obs.groupby("fpsc", observed=True)["label"].agg(lambda own: own.mode()[0])
    wrong = [f"{name} for {labels[c]}" for c, name in names.items() if not agrees(name, labels[c])]
    share = adata.obs["fpsc"].isin(names.index).mean()
    print(f"| {path.stem} | {share:.0%} | {len(names) - len(wrong)} of {len(names)} | {'; '.join(wrong)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--batch", metavar="COLUMN")
    arguments = parser.parse_args()
    for file in arguments.files:
        measure(file, arguments.batch)
