"""Runs the default method with other values of its constants."""

from __future__ import annotations

from typing import Any

import numpy as np
from anndata import AnnData

from genefpsc.engine.design import Design
from genefpsc.engine.parameters import Parameters
from genefpsc.engine.result import Options
from genefpsc.engine.run import Findings, run
from genefpsc.kernels.threads import available_cores
from genefpsc.matrix.gate import open_matrix
from genefpsc.matrix.moments import summarize
from genefpsc.tl._hints.by_genes import nuisance_finder


def run_with(adata: AnnData, changes: dict[str, Any], batches: np.ndarray | None = None) -> Findings:
    """A name with a dot is one of `Parameters`, and any other is one of `Options`."""
    constants = {name: value for name, value in changes.items() if "." in name}
    given = {"n_jobs": available_cores()} | {
        name: changes[name] for name in changes.keys() - constants.keys()
    }
    nuisances = nuisance_finder(adata, adata.var_names)
    options = Options(
        **given, design=Design(batches), nuisances=nuisances, parameters=Parameters().changed(constants)
    )
    matrix = open_matrix(adata, n_jobs=options.n_jobs).matrix
    return run("refined", matrix, summarize(matrix), options)
