"""Write the stored result of the current format, which every later version must still open.

    python tests/data/make_stored_result.py

Run it once when FORMAT_VERSION goes up, and keep the files of the earlier formats.
"""

from pathlib import Path

import genefpsc as gf
from genefpsc.store.slots import FORMAT_VERSION

if __name__ == "__main__":
    adata = gf.datasets.make_subspace_clusters(90, 12)
    gf.tl.fpsc(adata)
    gf.tl.fpsc(adata, method="paper", key_added="paper")
    gf.write(adata, Path(__file__).with_name(f"format_{FORMAT_VERSION}.h5ad"), force=True)
