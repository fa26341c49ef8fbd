"""Small files that unpack to more than can be read."""

import gzip
import io
import tarfile
import zipfile

import pytest

import genefpsc as gf

SAMPLE = b"gene\tcount\n" + b"g\t1\n" * 150_000


@pytest.mark.parametrize("separator", "\t, ")
def test_a_header_of_millions_of_fields_is_refused(save, separator):
    with pytest.raises(ValueError, match=r"line 1: it has 2,000,001 fields.*fewer than 2,000,000"):
        gf.read(save("gene" + f"{separator}s" * 2_000_000 + "\n"))


def test_a_very_wide_header_needs_rows_as_wide(save):
    with pytest.raises(ValueError, match="line 1: it has 200,001 fields, far more than any line near it"):
        gf.read(save("gene" + ",s" * 200_000 + "\nu,1,2\nv,3,4\n"))


@pytest.mark.parametrize("form", ["zip", "tar.gz", "tar of gzip files"])
def test_an_archive_that_unpacks_beyond_memory_is_refused(tmp_path, monkeypatch, form):
    path, names = tmp_path / "archive", [f"s{n}.txt" for n in range(8)]
    if form == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name in names:
                archive.writestr(name, SAMPLE)
    else:
        content = SAMPLE if form == "tar.gz" else gzip.compress(SAMPLE)
        with tarfile.open(path, "w:gz" if form == "tar.gz" else "w") as archive:
            for member in map(tarfile.TarInfo, names):
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))
    monkeypatch.setenv("GENEFPSC_MEMORY_GB", "0.003")
    with pytest.raises(ValueError, match=r"archive is too large.*Unpack it"):
        gf.read(path)
