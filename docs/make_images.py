"""Remake the pictures in docs/images from the bundled data: `python docs/make_images.py`.

The report's picture needs Chromium on PATH.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import scanpy as sc
from anndata import AnnData
from matplotlib.axes import Axes
from PIL import Image

import genefpsc as gf

IMAGES = Path(__file__).parent / "images"
SURVIVAL = ("remission_days", "relapse")
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --hide-scrollbars --window-size=1240,1225"""


def analysed_cohort() -> AnnData:
    adata = gf.datasets.acute_lymphoblastic()
    del adata.obs["label"]  # the same as lineage
    gf.tl.fpsc(adata)
    gf.tl.associate(adata, survival=SURVIVAL)
    gf.tl.enrich(adata)
    gf.tl.stability(adata)
    sc.pp.pca(adata)
    return adata


def keep(source: Path, name: str) -> None:
    """With 256 colours, at a third of the size."""
    with Image.open(source) as image:
        few = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    few.save(IMAGES / f"{name}.png", optimize=True)


def keep_plot(name: str, ax: Axes, folder: Path) -> None:
    ax.figure.savefig(folder / "plot.png", dpi=120)
    plt.close("all")
    keep(folder / "plot.png", name)


def photograph_report(adata: AnnData, folder: Path) -> None:
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if browser is None:
        raise SystemExit("Chromium is not on PATH, so the report's picture stays as it is.")
    gf.report.write(adata, folder / "report.html", title="Acute lymphoblastic leukemia")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    places = [f"--user-data-dir={folder / 'profile'}", f"--screenshot={folder / 'report.png'}"]
    page = (folder / "report.html").as_uri()
    subprocess.run([browser, *FLAGS.split(), *as_root, *places, page], check=True, capture_output=True)
    with Image.open(folder / "report.png") as image:  # 256 colours would tint its background
        image.convert("RGB").save(IMAGES / "report.png", optimize=True)


def main() -> None:
    plt.switch_backend("agg")
    cohort = analysed_cohort()
    planted = gf.datasets.make_subspace_clusters()
    gf.tl.sweep(planted, "label", method="paper")
    best = gf.get.sweep(planted).query("best").iloc[0]
    gf.tl.fpsc(planted, method="paper", k=int(best["k"]), min_support=best["min_support"])

    plots = {name: (cohort, {}) for name in gf.pl.__all__}
    plots |= dict.fromkeys(("tree", "knee", "sweep"), (planted, {}))
    plots["hierarchy"] = cohort, {"trait": "subtype"}
    plots["confusion"] = cohort, {"labels": "stage"}
    plots["survival"] = cohort, {"groupby": "fpsc", "survival": SURVIVAL}
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        for name, (adata, options) in plots.items():
            keep_plot(name, getattr(gf.pl, name)(adata, show=False, **options), Path(folder))
        photograph_report(cohort, Path(folder))


if __name__ == "__main__":
    main()
