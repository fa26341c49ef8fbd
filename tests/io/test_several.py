"""Several samples in several files."""

import gzip
import shutil
import tarfile

import anndata as ad
import h5py
import numpy as np
import pandas as pd
import pytest

import genefpsc as gf

GENES = ["ENSG00000000001", "ENSG00000000002", "ENSG00000000003"]
COUNTS = {"S1": [10, 0, 30], "S2": [40, 50, 60], "S10": [70, 80, 2**24 + 1]}
STAR_TALLIES = "".join(
    f"N_{name}\t9\t9\t9\n" for name in ("unmapped", "multimapping", "noFeature", "ambiguous")
)
# The name of the file, what precedes the genes, a gene's row, and what follows.
PROGRAMS = {
    "HTSeq": ("{}.txt", "", "{0}\t{1}", "__no_feature\t5\n__ambiguous\t1\n"),
    "old HTSeq": ("{}_htseq_counts.out", "", "{0}\t{1}", "no_feature\t5\nalignment_not_unique\t1\n"),
    "HTSeq with names": ("{}.hg38.counts", "", "{0}\tname\t{1}", "__no_feature\t\t5\n"),
    "HTSeq with attributes": ("{}.tsv", "", "{0}\tlncRNA\tname\t{1}", ""),
    "HTSeq with chromosomes": ("{}.tsv", "", "{0}\t\t1\t{1}", "__no_feature\t\t\t5\n"),
    "StringTie": (
        "{}/gene_abund.tab",
        "Gene ID\tGene Name\tReference\tStrand\tStart\tEnd\tCoverage\tFPKM\tTPM\n",
        "{0}\tname\t1\t+\t1\t900\t4.5\t0.5\t{1}.000000",
        "",
    ),
    "Ballgown": (
        "{}/t_data.ctab",
        "t_id\tchr\tstrand\tstart\tend\tt_name\tnum_exons\tlength\tgene_id\tgene_name\tcov\tFPKM\n",
        "{1}1\t1\t+\t1\t900\t{0}\t2\t700\tG\tname\t4.5\t{1}.000000",
        "",
    ),
    "STAR": ("{}_ReadsPerGene.out.tab", STAR_TALLIES, "{0}\t{1}\t4\t5", ""),
    "STAR, stranded": ("{}/ReadsPerGene.out.tab", STAR_TALLIES, "{0}\t99\t1\t{1}", ""),
    "GDC": (
        "{}.rna_seq.augmented_star_gene_counts.tsv",
        "# gene-model: GENCODE v36\ngene_id\tgene_name\tgene_type\tunstranded\tstranded_first"
        "\tstranded_second\ttpm_unstranded\nN_unmapped\t\t\t9\t9\t9\t\n",
        "{0}\tname\tlncRNA\t{1}\t4\t5\t0.5",
        "",
    ),
    "salmon": (
        "{}/quant.sf",
        "Name\tLength\tEffectiveLength\tTPM\tNumReads\n",
        "{0}\t900\t7.5\t0.5\t{1}.000",
        "",
    ),
    "kallisto": (
        "{}/abundance.tsv",
        "target_id\tlength\teff_length\test_counts\ttpm\n",
        "{0}\t9\t7\t{1}\t0.5",
        "",
    ),
    "RSEM": (
        "{}.genes.results",
        "gene_id\ttranscript_id(s)\tlength\teffective_length\texpected_count\tTPM\tFPKM\n",
        "{0}\tT1,T2\t900.00\t750.10\t{1}.00\t0.50\t0.25",
        "",
    ),
    "featureCounts": (
        "{}.featureCounts.txt",
        "# Program:featureCounts v2.0.1\nGeneid\tChr\tStart\tEnd\tStrand\tLength\taligned.bam\n",
        "{0}\tchr1\t1\t900\t+\t900\t{1}",
        "",
    ),
    "a header of one's own": ("{}.csv", "gene,count\n", "{0},{1}", "Total,99\n"),
}


def put(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gzip.compress(text.encode()) if path.suffix == ".gz" else text.encode())
    return path


def quantify(folder, program="HTSeq"):
    name, head, row, tail = PROGRAMS[program]
    files = []
    for sample, counts in COUNTS.items():
        rows = [row.format(*pair) + "\n" for pair in zip(GENES, counts, strict=True)]
        text = head + "".join(rows[:: -1 if sample == "S2" else 1]) + tail
        files.append(put(folder / name.format(sample), text))
    return files


def triple(folder, prefix, count, symbols="AB"):
    put(folder / f"{prefix}features.tsv.gz", "".join(f"E{n}\t{s}\n" for n, s in enumerate(symbols)))
    put(folder / f"{prefix}barcodes.tsv.gz", "AAAACCCC-1\nGGGGTTTT-1\n")
    header = f"%%MatrixMarket matrix coordinate integer general\n{len(symbols)} 2 1\n"
    return put(folder / f"{prefix}matrix.mtx.gz", f"{header}2 1 {count}\n")


def h5(path, count):
    arrays = {"data": [count], "indices": [1], "indptr": [0, 1, 1], "shape": [2, 2]}
    text = {
        "barcodes": ["AAAACCCC-1", "GGGGTTTT-1"],
        "features/id": ["E0", "E1"],
        "features/name": ["A", "B"],
    }
    with h5py.File(path, "w") as file:
        for name, values in (arrays | text).items():
            file[f"matrix/{name}"] = values


def packed(folder, kind="tar"):
    return shutil.make_archive(str(folder), kind, folder)


@pytest.mark.parametrize("program", PROGRAMS)
def test_the_output_of_each_program(tmp_path, program):
    files = quantify(tmp_path / "run", program)
    put(tmp_path / "run/README.txt", "Counts of three samples\n")
    put(tmp_path / "run/S1/aux_info/ambig_info.tsv", "UniqueCount\tAmbigCount\n0\t0\n0\t0\n1\t0\n")
    put(tmp_path / "run/S1_SJ.out.tab", "chr1\t10\t20\t1\t1\t0\t3\t0\t40\n" * 2)
    for given in (tmp_path / "run", files):
        adata = gf.read(given)
        assert adata.to_df().T.to_dict("list") == COUNTS
        assert list(adata.obs["source"]) == list(adata.obs_names) == list(COUNTS)
        assert list(adata.var_names) == GENES


def test_genes_come_before_transcripts_and_another_measure_can_be_chosen(tmp_path):
    for file in quantify(tmp_path, "RSEM"):
        put(tmp_path / file.name.replace("genes", "isoforms"), file.read_text().replace("ENSG", "ENST"))
    adata = gf.read(tmp_path, assay="TPM")
    assert list(adata.var_names) == GENES
    assert (adata.X == 0.5).all()


@pytest.mark.parametrize("way", ["folder", "tar", "gztar", "zip", "every file", "pattern", "tar of tars"])
def test_10x_samples_from_geo(tmp_path, way):
    folder = tmp_path / "GSE1_RAW"
    triple(folder, "GSM1_a_", 5)
    triple(folder, "GSM2_b_", 7, symbols=["A", "renamed"])
    h5(folder / "GSM3_c_filtered_feature_bc_matrix.h5", 9)
    if way == "tar of tars":
        with tarfile.open(folder / "GSM1_a.tar.gz", "w:gz") as archive:
            for file in folder.glob("GSM1_a_*"):
                archive.add(file, f"filtered_feature_bc_matrix/{file.name[7:]}")
                file.unlink()
    given = {"folder": folder, "every file": sorted(folder.iterdir()), "pattern": f"{folder}/GSM*"}
    adata = gf.read(given.get(way) or packed(folder, way.split()[0]))
    assert adata.to_df().to_dict("list") == {"A": [0] * 6, "B": [5, 0, 7, 0, 9, 0]}
    assert list(adata.obs["source"][::2]) == ["GSM1_a", "GSM2_b", "GSM3_c"]
    assert adata.obs_names[2] == "GSM2_b_AAAACCCC-1"
    gf.write(adata, tmp_path / "merged.h5ad")


def test_each_run_of_cell_ranger_counts_once(tmp_path):
    for count, sample in enumerate(["a", "b"], 1):
        triple(tmp_path / sample / "outs/filtered_feature_bc_matrix", "", count)
        triple(tmp_path / sample / "outs/raw_feature_bc_matrix", "", 99)
        h5(tmp_path / sample / "outs/filtered_feature_bc_matrix.h5", count)
    for given in (tmp_path, [tmp_path / "a", tmp_path / "b/outs"]):
        adata = gf.read(given)
        assert adata.to_df()["B"].groupby(adata.obs["source"], observed=True).sum().to_dict() == {
            "a": 1,
            "b": 2,
        }
    assert gf.read(tmp_path / "b").to_df()["B"].to_dict() == {"AAAACCCC-1": 2, "GGGGTTTT-1": 0}


def test_samples_may_share_their_list_of_genes(tmp_path):
    triple(tmp_path, "GSM1_", 5)
    triple(tmp_path, "GSM11_", 7)
    (tmp_path / "GSM1_features.tsv.gz").rename(tmp_path / "GSE1_features.tsv.gz")
    (tmp_path / "GSM11_features.tsv.gz").unlink()
    assert list(gf.read(tmp_path).to_df()["B"]) == [5, 0, 7, 0]


@pytest.mark.parametrize("names", [["GSM2_b", "GSM1_a"], ["GSM2", "GSM1"], ["b", "a"]])
def test_a_sheet_with_a_row_for_each_source(tmp_path, names):
    triple(tmp_path, "GSM1_a_", 5)
    triple(tmp_path, "GSM2_b_", 7)
    sheet = put(tmp_path / "s.csv", "sample,group\n{},y\n{},x\n".format(*names))
    assert list(gf.read(tmp_path, metadata=sheet).obs["group"]) == ["x", "x", "y", "y"]


def test_tables_and_anndata_of_several_samples(tmp_path):
    first = put(tmp_path / "a.csv", "gene,u,v\nTP53,1,2\nMYC,3,4\n")
    second = put(tmp_path / "b.csv", "gene,w,x\nMYC,7,8\nTP53,5,6\n")
    adata = gf.read([first, second])
    assert adata.to_df()["TP53"].to_dict() == {"u": 1, "v": 2, "w": 5, "x": 6}
    for name in "ab":
        part = adata[adata.obs["source"] == name]
        gf.write(ad.AnnData(part.to_df()), tmp_path / f"{name}.h5ad")
    pd.testing.assert_frame_equal(gf.read(tmp_path / "*.h5ad", backed=True).to_df(), adata.to_df())


def test_counts_come_before_rates_and_no_name_hides_the_others(tmp_path):
    for name in ("GSM1_a_raw_counts", "GSM2_CD4-_counts", "counts"):
        put(tmp_path / f"{name}.txt", "A title\nTP53\t1\nMYC\t2\n")
    put(tmp_path / "GSM1_a_FPKM.txt", "TP53\t0.5\nMYC\t0.5\n")
    put(tmp_path / "merged.txt", "gene\ta\tb\nTP53\t1\t1\nMYC\t2\t2\n")
    adata = gf.read(tmp_path)
    assert list(adata.obs_names) == ["GSM1_a", "GSM2_CD4-", "counts"]
    np.testing.assert_array_equal(adata.X, [[1, 2]] * 3)


@pytest.mark.parametrize(
    ("whole", "counts"),
    [("all-sample/DGE_filtered", [9]), ("outs/multi/count/raw_feature_bc_matrix", [1, 2])],
)
def test_cells_of_a_whole_run_count_once(tmp_path, whole, counts):
    for folder, count in ((whole, 9), ("a/filtered", 1), ("b/filtered", 2)):
        triple(tmp_path / folder, "", count)
    assert list(gf.read(tmp_path).X.data) == counts


def test_measures_that_name_samples_are_samples(tmp_path):
    assert gf.read(put(tmp_path / "a.csv", "gene,TPM_a,TPM_b\nTP53,1,2\nMYC,3,4\n")).shape == (2, 2)


def test_genes_that_a_file_lacks_are_kept_as_missing(tmp_path):
    files = quantify(tmp_path)
    put(files[1], f"{GENES[2]}.7\t60\n{GENES[0]}.1\t40\n")
    with pytest.warns(UserWarning, match=rf"1 of 3 are not in all, such as '{GENES[1]}'.*S2\.txt lacks"):
        adata = gf.read(tmp_path)
    np.testing.assert_array_equal(adata.X[:2], [[10, 0, 30], [40, np.nan, 60]])
    assert list(adata.var["genefpsc_shared"]) == [True, False, True]
    gf.pp.prepare(adata)
    assert list(adata.var["genefpsc_informative"]) == [True, False, True]


def test_files_that_list_only_detected_genes_get_their_zeros_back(tmp_path):
    counts = pd.DataFrame(np.random.default_rng(0).poisson(np.geomspace(0.7, 900, 200), (4, 200)))
    counts = counts.add_prefix("G").loc[:, lambda table: table.any()]
    for number, own in counts.iterrows():
        own[own > 0].to_csv(tmp_path / f"S{number}.txt", sep="\t", header=False)
    adata = gf.read(tmp_path)
    np.testing.assert_array_equal(adata[:, counts.columns].X, counts)
    assert "count as zero in 4 files" in adata.uns["genefpsc_read"]["summary"]


@pytest.mark.parametrize(
    "content", ["\tA\t1\n\tB\t2\n", ",gene,count\n,A,1\n,B,2\n", "A\t1\r\nB\t2\r\n", '"A",1\n\n"B",2']
)
def test_untidy_files_of_one_sample(tmp_path, content):
    for name in ("S1.txt", "S2.txt"):
        (tmp_path / name).write_bytes(content.encode())
    assert gf.read(tmp_path).to_df().to_dict("list") == {"A": [1, 1], "B": [2, 2]}


def test_samples_of_another_kind_are_reported(tmp_path):
    triple(tmp_path, "GSM1_", 5)
    put(tmp_path / "GSM2_bulk.txt", "A\t1\nB\t2\n")
    with pytest.warns(UserWarning, match="left out 1 sample.*GSM2"):
        assert gf.read(tmp_path).n_obs == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", r"run\.tar.S2\.txt is empty"),
        ("TP53\t1\nMYC\t2\n", r"share 0 genes: .*run\.tar.S2\.txt has 'TP53'"),
        (f"{GENES[0]}\t1\n{GENES[1]}\tx\n", r"run\.tar.S2\.txt, line 2: .*'x' is not a number"),
    ],
)
def test_a_faulty_file_is_named(tmp_path, content, message):
    put(quantify(tmp_path / "run")[1], content)
    with pytest.raises(ValueError, match=message) as caught:
        gf.read(packed(tmp_path / "run"))
    assert str(tmp_path / "run.tar") in str(caught.value)


@pytest.mark.parametrize("length", [1100, 1540, 2048])
def test_a_cut_archive_loses_no_sample_unnoticed(tmp_path, length):
    with tarfile.open(path := tmp_path / "a.tar", "w", format=tarfile.GNU_FORMAT) as archive:
        for file in quantify(tmp_path / "run"):
            archive.add(file, file.name)
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(ValueError, match="truncated"):
        gf.read(path)


def test_what_is_no_set_of_samples_is_refused(tmp_path):
    with pytest.raises(ValueError, match="no other expression data"):
        gf.read(tmp_path)
    files = [put(tmp_path / name, "gene,u,v\nTP53,1,2\nMYC,3,4\n") for name in ("counts.csv", "tpm.csv")]
    with pytest.raises(ValueError, match="hold the same samples"):
        gf.read(tmp_path)
    with pytest.raises(ValueError, match="given twice"):
        gf.read([*files, files[0]])
    with pytest.raises(ValueError, match="is empty"):
        gf.read([])
    triple(tmp_path, "spliced.", 1)
    triple(tmp_path, "unspliced.", 1)
    with pytest.raises(ValueError, match="several matrices"):
        gf.read(tmp_path)


def test_a_faulty_first_count_is_no_header(tmp_path):
    with pytest.raises(ValueError, match=r"line 1.*'about 5'"):
        gf.read(put(tmp_path / "a.txt", f"{GENES[0]}\tabout 5\n{GENES[1]}\t6\n{GENES[2]}\t7\n"))


def star_study(folder, reverse_reads):
    for n, reverse in enumerate(reverse_reads):
        rows = "".join(f"{gene}\t100\t{100 - reverse}\t{reverse}\n" for gene in GENES)
        put(folder / f"S{n}_ReadsPerGene.out.tab", STAR_TALLIES + rows)
    return folder


@pytest.mark.parametrize(("reverse", "expected"), [([95, 78, 90], [95, 78, 90]), ([75, 82, 70], [100] * 3)])
def test_one_strand_serves_the_whole_study(tmp_path, reverse, expected):
    assert gf.read(star_study(tmp_path, reverse)).X[:, 0].tolist() == expected


@pytest.mark.parametrize("odd", [50, 3])
def test_libraries_of_two_kinds_are_read_unstranded(tmp_path, odd):
    with pytest.warns(UserWarning, match="differ in their strands.*'S1'"):
        assert gf.read(star_study(tmp_path, [95, odd, 90])).X[:, 0].tolist() == [100] * 3
