"""Runs ELKI's subspace algorithms, from Debian's `elki` package, under a limit of CPU time."""

from __future__ import annotations

import re
import resource
import shutil
import signal
import subprocess
import tempfile
import zipfile
from pathlib import Path

import numpy as np


class Elki:
    def __init__(self, jars: Path, scratch: Path, seconds: int) -> None:
        if not (shutil.which("java") and (jars / "elki.jar").exists()):
            raise SystemExit(f"This needs java and {jars / 'elki.jar'}: apt-get install elki, or give --jars")
        # On Java 17, ELKI 0.7 cannot list the classes in a jar, but it can in a folder.
        with zipfile.ZipFile(jars / "elki.jar") as jar:
            jar.extractall(scratch)
        self.classpath, self.seconds = f"{scratch}:{jars / 'trove-3.jar'}", seconds

    def labels(self, x: np.ndarray, algorithm: str) -> np.ndarray | None:
        """Each sample's cluster with the most samples x dimensions, or -1. None if time runs out."""
        with tempfile.TemporaryDirectory() as folder:
            data, output = Path(folder, "data.txt"), Path(folder, "clusters")
            data.write_text("".join(f"{' '.join(map(str, row))} s{i}\n" for i, row in enumerate(x)))
            done = subprocess.run(
                [
                    *("java", "-XX:+UseSerialGC", "-XX:-UsePerfData", "-Xmx2g", "-cp", self.classpath),
                    "de.lmu.ifi.dbs.elki.application.KDDCLIApplication",
                    *("-dbc.in", data, "-out", output, "-evaluator", "NoAutomaticEvaluation"),
                    *("-algorithm", *f"clustering.subspace.{algorithm}".split()),
                ],
                capture_output=True,
                text=True,
                preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (self.seconds, self.seconds)),
            )
            if done.returncode == -signal.SIGKILL:
                return None
            if done.returncode or not output.is_dir():
                raise RuntimeError(f"ELKI failed on {algorithm}:\n{done.stdout}{done.stderr}")
            clusters = [_cluster(path.read_text()) for path in sorted(output.glob("*.txt"))]
        labels = np.full(len(x), -1)
        for number, (_, rows) in enumerate(sorted(clusters)):
            labels[rows] = number
        return labels


def _cluster(text: str) -> tuple[int, list[int]]:
    """The area and rows of the cluster in one of ELKI's files."""
    if "# Cluster noise flag: false" not in text:
        return 0, []
    rows = [int(row) for row in re.findall(r" s(\d+)$", text, re.MULTILINE)]
    dimensions = re.findall(r"Dimensions: \[(.*?)\]", text)[0].split(",")
    return len(rows) * len(dimensions), rows
