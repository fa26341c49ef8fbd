"""The package's messages, reworded to name commands and flags where they name functions and arguments."""

from __future__ import annotations

import re

_ARGUMENTS = """
    align assay columns gene_sets gene_symbols genes_in groupby k marker_sets max_biclusters max_genes
    max_samples max_seeds metadata method min_cluster_size min_support miner n_clusters n_jobs n_subspaces
    random_state reference subspace_dim test unassigned use_rep values within
"""
_FLAGS = {name: "--" + name.replace("_", "-") for name in _ARGUMENTS.split()} | {
    "batch_key": "--batch",
    "covariates": "--covariate",
    "key_added": "--key",
    "labels": "--carry-labels",
    "source": "--annotation",
    "subject_key": "--subject",
}
_PHRASES = {
    "genefpsc.pp.prepare(adata)": "--values counts",
    "genefpsc.pp.annotate": "--annotation",
    "genefpsc.tl.fpsc": "`genefpsc run`",
    **{f"genefpsc.tl.{name}": f"`genefpsc {name}`" for name in ("predict", "markers", "associate", "enrich")},
    "genefpsc.tl.stability": "--stability",
    "test=False": "--no-test",
    "column of obs with groupby": "sample trait with --groupby",
    " (backed=False loads them)": "",
    " (adata.X = genefpsc.read(input).X)": "",
    "Leave it on disk with backed=True": "Give it alone and without --genes-in, so that it stays on disk",
    "Read it whole, and then take the samples you want: adata[names].": "Leave the option out.",
    "mask_var='highly_variable'": "without --all-genes, the column 'highly_variable'",
    "adata.obs has": "the table of samples has",
    "reference.obs has": "the reference's table of samples has",
    "adata.var": "the table of genes",
}
_PYTHON = re.compile(
    "|".join(
        [
            r"(?<!\w)'(?:[^'\\\n]|\\.)*'",  # a user's text, which stays as it is
            r"(?P<flag>--[a-z-]+(?: \w+)?) \(\w+=[^)]*\)",
            r"genefpsc\.tl\.fpsc\((?P<run>\w+=\d+)\)",
            r"adata\.(?P<axis>obs|var)\[(?P<column>'(?:[^'\\]|\\.)*')\]",
            f"(?P<phrase>{'|'.join(map(re.escape, _PHRASES))})",
            rf"(?<![\w\"/\\.-])(?P<name>{'|'.join(_FLAGS)})(?:=(?:True|\"(?P<value>\w+)\")?|(?![\w/-]|\.\w))",
        ]
    )
)


def with_flags(message: object) -> str:
    return _PYTHON.sub(_reworded, str(message))


def _reworded(match: re.Match[str]) -> str:
    if match["run"]:
        return f"`genefpsc run {with_flags(match['run'])}`"
    if match["axis"] or match["phrase"]:
        kind = "sample trait" if match["axis"] == "obs" else "gene annotation"
        words = _PHRASES[match["phrase"]] if match["phrase"] else f"the {kind} {match['column']}"
        return words if match.start() else words[:1].upper() + words[1:]
    # Without "=", only an underscore tells an argument from a word.
    if not match["name"] or not {"=", "_"} & set(match[0]):
        return match["flag"] or match[0]
    following = match.string[match.end() : match.end() + 1]
    has_value = match[0].endswith("=") and following not in ("", " ", ".", ",", ")")
    return _FLAGS[match["name"]] + (f" {match['value']}" if match["value"] else " " * has_value)
