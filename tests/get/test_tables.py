import pandas as pd
import pytest

import genefpsc as gf


@pytest.fixture
def adata(clustered):
    return clustered.copy()


@pytest.mark.parametrize("table", [gf.get.genes, gf.get.patterns, gf.get.samples])
def test_a_bicluster_is_chosen_by_name_or_label(adata, table):
    name = gf.get.biclusters(adata).query("cluster == '1'").index[0]
    assert len(table(adata, name)) < len(table(adata))
    for label in ("1", 1):
        pd.testing.assert_frame_equal(table(adata, label), table(adata, name))
    with pytest.raises(KeyError, match="'B0' to"):
        table(adata, "B99")


def test_genes_come_strongest_first(adata):
    genes = gf.get.genes(adata, "1")
    assert set(genes["gene"][:15]) == {f"g{i}" for i in range(15, 30)}
    assert set(genes["direction"][:15]) == {"up"}
    assert genes["effect"][:5].min() > genes["effect"][10:15].max()


def test_samples(adata):
    adata.obs["fpsc_confidence"] = 0.5
    table = gf.get.samples(adata)
    assert list(table.columns) == ["cluster", "confidence", *gf.get.biclusters(adata).index]
    assert list(gf.get.samples(adata, "B0").index) == list(adata.obs_names[adata.obsm["fpsc"][:, 0]])


def test_tables_are_copies(adata):
    genes, samples = gf.get.genes(adata), gf.get.samples(adata)
    genes.loc[:, "effect"], samples.loc[:, "B0"] = 0.0, False
    assert gf.get.genes(adata)["effect"].any()
    assert adata.obsm["fpsc"][:, 0].any()


def test_what_is_absent_is_explained(adata, make_planted):
    with pytest.raises(KeyError, match=r"Run genefpsc\.tl\.fpsc"):
        gf.get.biclusters(make_planted())
    with pytest.raises(KeyError, match=r"\['fpsc'\]"):
        gf.get.biclusters(adata, key="other")
    for table, tool in {"associations": "associate", "enrichment": "enrich", "sweep": "sweep"}.items():
        with pytest.raises(KeyError, match=f"Run genefpsc.tl.{tool}"):
            getattr(gf.get, table)(adata)


def test_a_newer_format_is_refused(adata):
    adata.uns["fpsc"]["format_version"] += 1
    with pytest.raises(ValueError, match="Upgrade genefpsc"):
        gf.get.biclusters(adata)
