import numpy as np
import pandas as pd
import pytest

import genefpsc as gf

RUNS = ["ctrl_1", "ctrl_2", "drug_1"]
AMOUNTS = np.array([[1200, 0, 3400], [560, 780, 0], [9100, 2300, 4500], [670, 890, 1010]])
QUANTIFIED = np.where(AMOUNTS == 0, np.nan, AMOUNTS)
PROTEINS = ["P1", "P2;P7", "P3", "P4"]
SHEET = pd.DataFrame({"group": ["c", "c", "d"]}, RUNS)


def each_run(heading, values):
    cells = np.broadcast_to(values, AMOUNTS.shape)
    return {heading.format(run=run, n=n + 1): cells[:, n] for n, run in enumerate(RUNS)}


def maxquant(**changes):
    return {
        "Protein IDs": PROTEINS,
        "Peptide counts (all)": ["3", "4;1", "2", "9"],
        "Gene names": ["ALB", "", "TTN", "VIM"],
        "Peptides": 5,
        **each_run("Peptides {run}", 2),
        "Mol. weight [kDa]": 66.47,
        "Score": 323.31,
        **each_run("Identification type {run}", "By MS/MS"),
        **each_run("Sequence coverage {run} [%]", 12.5),
        "Intensity": AMOUNTS.sum(axis=1) * 2,
        **each_run("Intensity {run}", AMOUNTS * 2),
        **each_run("LFQ intensity {run}", AMOUNTS),
        "Only identified by site": "",
        "Reverse": "",
        "id": range(4),
        "Evidence IDs": ["0", "1", "2", "3;4"],
    } | changes


EXPORTS = {
    "MaxQuant": maxquant(),
    "MaxQuant through R": {name.replace(" ", "."): cells for name, cells in maxquant().items()},
    "FragPipe": {
        "Protein": PROTEINS,
        "Protein Length": 300,
        "Protein Probability": 0.99,
        "Combined Spectral Count": 9,
        **each_run("{run} Spectral Count", 3),
        **each_run("{run} Intensity", AMOUNTS * 2),
        **each_run("{run} MaxLFQ Intensity", AMOUNTS),
        "Indistinguishable Proteins": "",
    },
    "FragPipe without MaxLFQ": {
        "Protein": PROTEINS,
        **each_run("{run} Total Intensity", AMOUNTS * 2),
        **each_run("{run} Intensity", AMOUNTS),
        **each_run("{run} MaxLFQ Intensity", 0.0),
    },
    "FragPipe TMT": {
        "Index": PROTEINS,
        "NumberPSM": 7,
        "ProteinID": PROTEINS,
        "MaxPepProb": 0.99,
        "ReferenceIntensity": 21.5,
        **each_run("{run}", QUANTIFIED),
    },
    "DIA-NN": {
        "Protein.Group": PROTEINS,
        "Genes": ["ALB", "", "TTN", "VIM"],
        "N.Sequences": 4,
        "N.Proteotypic.Sequences": 3,
        **each_run("D:\\runs\\{run}.raw", AMOUNTS),
    },
    "DIA-NN of timsTOF": {"Protein.Group": PROTEINS, **each_run("/data/{run}.d", QUANTIFIED)},
    "Proteome Discoverer": {
        "Checked": "False",
        "Accession": PROTEINS,
        "# Unique Peptides": 4,
        "calc. pI": 5.5,
        **each_run("Abundances (Grouped): {run}", QUANTIFIED),
        **each_run("Abundances (Grouped) CV [%]: {run}", 12.5),
    },
    "Spectronaut": {
        "PG.MolecularWeight": [1.5, 2.5, 3.5, 4.5],
        "PG.ProteinGroups": PROTEINS,
        **each_run("[{n}] {run}.raw.PG.IsSingleHit", "False"),
        **each_run("[{n}] {run}.raw.PG.NrOfPrecursorsIdentified", 3),
        **each_run("[{n}] {run}.raw.PG.Quantity", np.where(AMOUNTS == 0, "Filtered", AMOUNTS.astype(str))),
    },
}


def as_text(export):
    return pd.DataFrame(export).to_csv(sep="\t", index=False)


@pytest.mark.parametrize("program", EXPORTS)
def test_an_export_gives_its_quantities_and_joins_a_sheet(save, program):
    adata = gf.read(save(as_text(EXPORTS[program])), metadata=SHEET)
    np.testing.assert_array_equal(adata.X.T, QUANTIFIED)
    assert list(adata.var_names) == PROTEINS
    assert list(adata.obs["group"]) == ["c", "c", "d"]
    assert not any(run in name for run in RUNS for name in adata.var)


def test_another_measure_can_be_chosen(save):
    path = save(as_text(maxquant()))
    np.testing.assert_array_equal(gf.read(path, columns="Intensity *").X.T, QUANTIFIED * 2)
    with pytest.warns(UserWarning, match="different measures"):
        gf.read(path, columns="*ntensity *")


def test_reporter_channels_are_read_for_each_experiment(save):
    export = {"Protein IDs": PROTEINS} | each_run("Reporter intensity corrected {n}", 1)
    export |= each_run("Reporter intensity corrected {n} A", AMOUNTS) | each_run(
        "Reporter intensity {n} A", 2
    )
    np.testing.assert_array_equal(gf.read(save(as_text(export))).X.T, QUANTIFIED)


def test_decoys_and_contaminants_are_left_out_and_other_flags_kept(save):
    names = ["P1", "REV__P2", "P3;CON__P3", "P4"]
    export = maxquant(**{"Protein IDs": names, "Only identified by site": ["", "", "", "+"]})
    adata = gf.read(save(as_text(export)))
    np.testing.assert_array_equal(adata.X.T, QUANTIFIED[[0, 3]])
    said = adata.uns["genefpsc_read"]["summary"]
    assert "2 rows of decoys and contaminants: 'REV__P2'" in said
    assert "Kept 1 row with a '+' in 'Only identified by site'" in said


@pytest.mark.parametrize(
    "export",
    [
        {"Protein": PROTEINS, "Protein Probability": 1, **each_run("{run} Spectral Count", AMOUNTS)},
        {"protein": PROTEINS, **each_run("{run}", AMOUNTS)},
    ],
)
def test_elsewhere_zero_is_a_value(save, export):
    np.testing.assert_array_equal(gf.read(save(as_text(export))).X.T, AMOUNTS)


def test_points_that_may_mark_thousands_are_never_read_in_silence(tmp_path):
    path, rows = tmp_path / "a.tsv", "".join(f"P{n}\t{n}.200\t{n}.310\n" for n in range(1, 200))
    path.write_text(f"Protein\ta\tb\n{rows}")
    assert "100.200 were read as decimals" in gf.read(path).uns["genefpsc_read"]["summary"]
    path.write_text(f"Protein\ta\tb\n{rows}P0\t980\tFiltered\n")
    with pytest.raises(ValueError, match="may mark decimals or thousands"):
        gf.read(path)
