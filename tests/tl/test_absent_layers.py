import anndata as ad
import numpy as np
import pytest

import genefpsc as gf

pytestmark = pytest.mark.filterwarnings("ignore:.*of the model's")


def layers(make_planted, seed):
    """Both have the same names. The protein cannot tell the two smaller groups apart."""
    rna = make_planted(seed=seed)
    is_first, noise = (rna.obs["truth"] == "0").to_numpy(), np.random.default_rng(seed).normal(size=(120, 30))
    protein = (5 + noise + 4 * is_first[:, None] * (np.arange(30) < 10)).astype(np.float32)
    return {"rna": rna, "protein": ad.AnnData(protein, obs=rna.obs, var=rna.var[:30])}


@pytest.fixture(scope="module")
def reference(make_planted):
    return gf.tl.fpsc(gf.pp.combine(layers(make_planted, 0)), copy=True)


@pytest.mark.parametrize(("layer", "least", "most"), [("rna", 0.98, 1), ("protein", 0.65, 0.9)])
def test_one_layer_gives_labels_and_says_what_that_costs(make_planted, reference, layer, least, most):
    new = gf.pp.combine({layer: layers(make_planted, 1)[layer]})
    with pytest.warns(UserWarning, match="lacks 1 layer") as warned:
        gf.tl.predict(new, reference)
    told = int(str(warned[0].message).partition("%")[0].split()[-1]) / 100
    assert least <= told <= most
    assert least <= (new.obs["fpsc"].to_numpy(str) == new.obs["truth"].to_numpy(str)).mean() <= most
    assert not new.obs["fpsc_unfamiliar"].any()


def test_an_absent_gene_does_not_take_the_name_of_another_layers(make_planted, reference):
    new, bare = gf.pp.combine({"protein": layers(make_planted, 1)["protein"]}), reference.copy()
    bare.X = None
    with pytest.warns(UserWarning, match="with its matrix"):
        gf.tl.predict(new, bare)
    assert "rna:g20" in set(gf.get.genes(new)["gene"])


def test_a_layer_that_the_reference_lacks_is_not_unfamiliar(make_planted, clustered):
    new = gf.pp.combine(dict(reversed(layers(make_planted, 1).items())))
    gf.tl.predict(new, clustered)
    assert not new.obs["fpsc_unfamiliar"].any()
