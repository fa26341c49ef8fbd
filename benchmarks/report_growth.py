"""How the report's time grows with the number of traits, half of which go with the clusters."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import genefpsc as gf


def seconds(n_traits: int) -> float:
    adata, rng = gf.datasets.acute_lymphoblastic(), np.random.default_rng(0)
    gf.tl.fpsc(adata)
    values = rng.normal(size=(n_traits, adata.n_obs))
    values[::2] += 2 * adata.obs["fpsc"].cat.codes.to_numpy()
    traits = {
        f"t{n}": own if n % 3 == 0 else pd.qcut(own, 1 + n % 3, labels=False) for n, own in enumerate(values)
    }
    traits = {name: own if own.dtype == float else own.astype(str) for name, own in traits.items()}
    adata.obs = adata.obs[["fpsc"]].join(pd.DataFrame(traits, adata.obs_names))
    gf.tl.associate(adata)
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        gf.report.write(adata, Path(folder) / "report.html")
        return time.process_time() - started


if __name__ == "__main__":
    seconds(10)  # loads what is loaded once
    few, many = seconds(200), seconds(2000)
    print(f"200 traits: {few:.1f} s. 2,000 traits: {many:.1f} s, or {many / few:.1f} times as long.")
