"""From raw counts to labels, as each tool's manual has it, and with its quickest settings."""

from __future__ import annotations

import os

import numpy as np
import pandas as pd
import scipy.sparse as sp
from anndata import AnnData

GENES = 2000
EXACT_NEIGHBOURS = 20_000  # cells, up to which scanpy is quicker without its approximate search


def genefpsc(adata: AnnData) -> pd.Series:
    import genefpsc as gf

    gf.pp.prepare(adata)
    gf.tl.fpsc(adata)
    return adata.obs["fpsc"]


def scanpy(adata: AnnData) -> pd.Series:
    import scanpy as sc

    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    if adata.n_vars > GENES:
        sc.pp.highly_variable_genes(adata, n_top_genes=GENES)
    sc.pp.pca(adata)
    sc.pp.neighbors(adata, transformer="sklearn" if adata.n_obs <= EXACT_NEIGHBOURS else None)
    sc.tl.leiden(adata, flavor="igraph", n_iterations=2)
    return adata.obs["leiden"]


def scranpy(adata: AnnData) -> np.ndarray:
    import mattress
    import scranpy as scran

    threads = {"num_threads": os.cpu_count() or 1}
    # It is slow on any other type of matrix, and can then hang when it has threads.
    counts = mattress.initialize(sp.csc_matrix(adata.X.T, dtype=float))
    factors = scran.center_size_factors(np.asarray(adata.X.sum(axis=1), float).ravel())
    logged, genes = scran.normalize_counts(counts, factors, delayed=False), None
    if adata.n_vars > GENES:
        excess = scran.model_gene_variances(logged, **threads)["statistics"]["residual"]
        genes = scran.choose_highly_variable_genes(np.asarray(excess), top=GENES)
    graph = scran.build_snn_graph(scran.run_pca(logged, subset=genes, **threads)["components"], **threads)
    return np.asarray(scran.cluster_graph(graph)["membership"])
