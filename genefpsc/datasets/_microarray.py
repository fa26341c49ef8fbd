"""The ten microarray sets on which the published method was measured. They are not bundled."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.io import loadmat

_ADDRESS = (
    "https://raw.githubusercontent.com/haoqipaopao/feature_selection/"
    "90244637c3c4961f1503c80bfb74f8c83701bd21/data.sets/"
)
_SHA256 = {
    "adenocarcinoma": "eca58f6ce4783919ed2d6f75adce97d4447205e7c8b77e4b175cb834d3ba55fa",
    "brain": "f15ec22eae21060340a7727337aa5808491e30b7181556185773609f6c845247",
    "breast2": "40b86d62c3d492651aabb0922a1e0a9d2365f1c40cbd754ccff25564b9544f1e",
    "breast3": "1ec7dc0bb0330ff42e7adf6d47f869ce5bd344470c30c31f831017bad6b61f2f",
    "colon": "ba54eb41b37524367091f412d01b60057f9426fde7b638b54a20b9cf72506805",
    "leukemia": "af8f0760458be3f3dc9d61300eabe29768dc570a79abd7d7a5ddf281f2fb865f",
    "lymphoma": "665a2b32350d7ccf9eb0f52b8aee9d7a1fcd91f682e5af3f602123a1c62149dc",
    "nci": "7e604239daa3dd101377463c4193214ef256c75c54c626fa45f07a423bf7f74c",
    "prostate": "09c26017db1dc5ac89390c5092ffb4f9904c83a51bdec6e2328dc99d01f8896b",
    "srbct": "ce22cfec1f179c2e90bea9991024ff81d26c26c095b92374fca71e15ba084c6e",
}
# The names under which Díaz-Uriarte and Alvarez de Andrés published these two.
_ALIASES = {"breast.2.class": "breast2", "breast.3.class": "breast3"}
_TIMEOUT_SECONDS = 30


def microarray(
    name: str,
    *,
    folder: str | os.PathLike[str] | None = None,
    base_url: str = _ADDRESS,
    cache: str | os.PathLike[str] | None = None,
) -> AnnData:
    """One of the ten cancer microarray sets of Díaz-Uriarte and Alvarez de Andrés (2006).

    The file is downloaded once (1 to 4 MB) and always checked against its SHA-256 sum.

    Parameters
    ----------
    name
        `"adenocarcinoma"`, `"brain"`, `"breast2"`, `"breast3"`, `"colon"`, `"leukemia"`,
        `"lymphoma"`, `"nci"`, `"prostate"` or `"srbct"`.
    folder
        A local folder that holds `NAME.mat`. With it, nothing is downloaded or written.
    base_url
        Where `NAME.mat` is served, to use a mirror. The default is a pinned commit of the GitHub
        repository haoqipaopao/feature_selection, which states no licence.
    cache
        Where downloads are kept. The default is `genefpsc` in the user's cache folder.

    Returns
    -------
    AnnData
        Samples x genes with the values as published, so call `pp.prepare` next. `obs["label"]` is
        the class number, from `"1"`. The files name neither classes nor genes.

    Raises
    ------
    OSError
        If the file cannot be had, or is not the expected one.
    """
    stem = _ALIASES.get(name, name)
    if stem not in _SHA256:
        raise ValueError(f"There is no microarray set {name!r}. Choose from: {', '.join(_SHA256)}.")
    path = _download(stem, base_url, cache) if folder is None else _find(stem, Path(folder).expanduser())
    arrays = loadmat(path)
    n_samples, n_genes = arrays["X"].shape
    return AnnData(
        np.ascontiguousarray(arrays["X"], dtype=np.float32),
        obs=pd.DataFrame(
            {"label": pd.Categorical(arrays["Y"].ravel().astype(str))},
            index=[f"S{number + 1}" for number in range(n_samples)],
        ),
        var=pd.DataFrame(index=[f"G{number + 1}" for number in range(n_genes)]),
    )


def _find(stem: str, folder: Path) -> Path:
    import pooch

    path = folder / f"{stem}.mat"
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist. Put the file there, or leave out folder= to get it.")
    if pooch.file_hash(str(path)) != _SHA256[stem]:
        raise OSError(f"{path} has the wrong SHA-256 checksum: it is damaged or another file. Get it again.")
    return path


def _download(stem: str, base_url: str, cache: str | os.PathLike[str] | None) -> Path:
    import pooch
    import requests

    url = f"{base_url.rstrip('/')}/{stem}.mat"
    offline = f"or put {stem}.mat in a local folder and pass folder="

    def transfer(url: str, output_file: str, pooch_instance: object) -> None:
        with requests.get(url, stream=True, timeout=_TIMEOUT_SECONDS) as response:
            response.raise_for_status()
            try:
                Path(output_file).write_bytes(response.content)
            except requests.RequestException as error:
                raise OSError(f"The transfer of {url} broke off. Try again, {offline}.") from error

    try:
        return Path(
            pooch.retrieve(
                url,
                known_hash=_SHA256[stem],
                fname=f"{stem}.mat",
                path=pooch.os_cache("genefpsc") if cache is None else cache,
                downloader=transfer,
            )
        )
    except requests.HTTPError as error:
        raise OSError(f"The server refused the download ({error}). Try later, {offline}.") from error
    except (requests.ConnectionError, requests.Timeout) as error:
        raise OSError(f"Cannot reach {url}. Are you offline? Connect, {offline}.") from error
    except requests.RequestException as error:
        raise OSError(f"Cannot download {url}: {error}") from error
    except ValueError as error:
        raise OSError(
            f"{url} has the wrong SHA-256 checksum, so it was discarded. "
            f"The transfer was damaged or the file was replaced. Try again, {offline}."
        ) from error
