"""`--scheduler`: the passes over the data run on a Dask cluster."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ..common.log import logger

if TYPE_CHECKING:
    from anndata import AnnData

CONNECT_SECONDS = 10
_VALUES_IN_A_CHUNK = 1 << 24


@contextmanager
def connected(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise OSError('--scheduler needs Dask. Install it: pip install "dask[array,distributed]"') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise OSError(
            f"Cannot connect to the Dask scheduler {address!r} ({error}). "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from error
    with client:
        threads = client.nthreads()
        waiting = "" if threads else " Waiting for one to join."
        logger.info(f"Connected to {address}. Workers: {len(threads)}.{waiting}")
        yield


def with_dask_matrix(adata: AnnData) -> AnnData:
    """The same data with `X` as a Dask array. Where it is on disk, each worker reads its own chunks."""
    import dask.array as da
    import numpy as np
    import scipy.sparse as sp
    from anndata import AnnData
    from anndata.experimental import read_elem_lazy

    x: Any = adata.X
    chunks = (min(adata.n_obs, max(1, _VALUES_IN_A_CHUNK // adata.n_vars)), adata.n_vars)
    if isinstance(x, np.ndarray) or sp.issparse(x):
        lazy = da.from_array(x, chunks=chunks, asarray=False)
    else:
        by_columns = getattr(x, "format", "") == "csc"
        lazy = read_elem_lazy(getattr(x, "group", x), chunks=None if by_columns else chunks)
    slots = {
        slot: {key: value for key, value in getattr(adata, slot).items() if key is not None}
        for slot in ("layers", "obsm", "varm", "obsp", "varp", "uns")
    }
    raw = adata.raw and {"X": adata.raw.X, "var": adata.raw.var, "varm": dict(adata.raw.varm)}
    return AnnData(lazy, obs=adata.obs, var=adata.var, raw=raw, **slots)
