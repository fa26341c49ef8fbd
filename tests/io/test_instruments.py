"""Olink, SomaScan, NanoString and cytometers."""

import gzip

import numpy as np
import openpyxl
import pytest

import genefpsc as gf

OLINK = [
    ["Study", "NPX Manager"],
    ["NPX data"],
    ["Panel", *["Olink Inflammation"] * 5],
    ["Assay", "IL8", "TNF", "Inc Ctrl", "Plate ID", "QC Deviation from median"],
    ["Uniprot ID", "P10145", "P01375"],
    ["OlinkID", "OID00471", "OID05548", "OID00001"],
    [],
    ["a", 5.25, -0.5, 9, "plate 1", 0.01],
    ["b", 6.5, "No Data", 9, "plate 2", 0.02],
    [],
    ["LOD", 1.5, 0.25],
    ["Missing Data freq.", "0%", "50%"],
    ["Normalization", "Intensity", "Intensity"],
]
ADAT = (
    "!Checksum\t0\n^HEADER\n!Version\t1.2\n^COL_DATA\n!Name\tSeqId\n^ROW_DATA\n^TABLE_BEGIN\n"
    "\t\t\tSeqId\t10000-28\t10001-7\n\t\t\tEntrezGeneSymbol\tCRYBB2\tRAF1\nPlateId\tSampleId\tSampleType\t\t\t\n"
    "P1\ta\tSample\t\t476.5\t310.25\nP1\t170255\tCalibrator\t\t1\t2\nP1\tb\tSample\t\t474\t293.5\n"
)
RCC = (
    "<Header>\r\nFileVersion,1.7\r\n</Header>\r\n\r\n<Code_Summary>\r\nCodeClass,Name,Accession,Count\r\n"
    "Positive,POS_A(128),ERCC_00117.1,9000\r\nEndogenous,CD3E,NM_000733.2,{}\r\n"
    "Housekeeping,ACTB,NM_001101.2,800\r\n</Code_Summary>\r\n\r\n<Messages>\r\n</Messages>\r\n"
)
EVENTS = np.arange(12).reshape(3, 4) * 1.5


def fcs(order="1,2,3,4", kind="F", more=""):
    channels = "$P1N/Time/$P2N/FSC-A/$P3N/FITC-A/$P3S/CD16//56/$P4N/PE-A/"
    text = f"/$BYTEORD/{order}/$DATATYPE/{kind}/$MODE/L/$PAR/4/$TOT/3/$NEXTDATA/0/{channels}{more}"
    data = EVENTS.astype(("<" if order[0] == "1" else ">") + ("f8" if kind == "D" else "f4")).tobytes()
    places = "".join(f"{place:8}" for place in (58, 57 + len(text), 512, 511 + len(data), 0, 0))
    return f"FCS3.1    {places}{text}".ljust(512).encode() + data


def as_text(rows):
    return "".join(";".join(map(str, row + [""] * (6 - len(row)))) + "\n" for row in rows)


@pytest.mark.parametrize("form", ["xlsx", "csv"])
def test_olink(tmp_path, save, form):
    book = openpyxl.Workbook()
    for row in OLINK:
        book.active.append(row)
    book.save(tmp_path / "npx.xlsx")
    adata = gf.read(tmp_path / "npx.xlsx" if form == "xlsx" else save(as_text(OLINK)))
    np.testing.assert_array_equal(adata.X, [[5.25, -0.5], [6.5, np.nan]])
    assert adata.var["LOD"].to_dict() == {"IL8": 1.5, "TNF": 0.25}
    assert adata.obs["Plate ID"].to_dict() == {"a": "plate 1", "b": "plate 2"}


def test_an_unknown_row_below_olinks_limits_is_no_sample(save):
    with pytest.raises(ValueError, match=r"line 14: .*Olink.*'Spread'"):
        gf.read(save(as_text([*OLINK, ["Spread", 1, 2]])))


def test_adat(save):
    adata = gf.read(save(ADAT, "plasma.adat"))
    assert (adata.X.tolist(), list(adata.obs_names)) == ([[476.5, 310.25], [474, 293.5]], ["a", "b"])
    assert adata.var["gene_symbols"].to_dict() == {"10000-28": "CRYBB2", "10001-7": "RAF1"}
    assert "Left out 1 control" in adata.uns["genefpsc_read"]["summary"]


def test_rcc_files_are_merged(save):
    save(RCC.format(12), "run/a.RCC")
    adata = gf.read(save(RCC.format(34), "run/b.RCC").parent)
    assert adata.to_df().to_dict("index") == {"a": {"CD3E": 12, "ACTB": 800}, "b": {"CD3E": 34, "ACTB": 800}}


@pytest.mark.parametrize("content", [fcs(), fcs("4,3,2,1"), fcs(kind="D"), gzip.compress(fcs())])
def test_fcs(save, content):
    adata = gf.read(save(content, "tube.fcs"))
    assert (list(adata.var_names), list(adata.obs)) == (["CD16/56", "PE-A"], ["Time", "FSC-A"])
    np.testing.assert_array_equal(adata.X, EVENTS[:, 2:])
    assert list(gf.read(save(content, "tube.fcs"), columns="*-A").var_names) == ["FSC-A", "PE-A"]


def test_spillover_is_warned_of(save):
    gf.read(save(fcs(more="SPILL/2,FITC-A,PE-A,1,0,0,1/")))
    with pytest.warns(UserWarning, match="spillover"):
        gf.read(save(fcs(more="SPILL/2,FITC-A,PE-A,1,0.2,0,1/")))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (fcs()[:-9], "FCS file, but is truncated"),
        (fcs(kind="I"), "FCS file of integers.*Export"),
        (ADAT[:90], "ADAT file, but is truncated"),
        (RCC[:-50], "RCC file, but its counts are cut off"),
        (RCC.replace("Endogenous", "Endogenous1s"), "several samples.*nSolver"),
    ],
)
def test_what_cannot_be_read_is_called_by_its_name(save, content, message):
    with pytest.raises(ValueError, match=message):
        gf.read(save(content))


def test_olink_with_moved_columns_is_refused(save):
    with pytest.raises(ValueError, match="Olink's wide export, but its columns were moved"):
        gf.read(save(as_text([(row + [""] * 6)[5::-1] for row in OLINK])))


def test_the_instrument_tells_the_kind_of_values(save, tmp_path):
    adata = gf.read(save(fcs()))
    adata.X = np.float32([[100, 200], [150, 300], [120, 250]])
    gf.write(adata, tmp_path / "cells.h5ad")
    prepared = gf.pp.prepare(gf.read(tmp_path / "cells.h5ad"), copy=True)
    np.testing.assert_allclose(prepared.X, np.arcsinh(adata.X / 5), rtol=1e-6)
    adata.X = prepared.X.copy()
    np.testing.assert_array_equal(gf.pp.prepare(adata, copy=True).X, prepared.X)
