# Rebuilds genefpsc/datasets/data/leukemia. See README.md in this folder.
source("datasets/common.R")
data(golub, package = "multtest")

# A probe of this array is named after a GenBank accession, as in "M27891_at".
probes <- golub.gnames[, 3]
accessions <- AnnotationDbi::toTable(org.Hs.eg.db::org.Hs.egACCNUM)
entrez <- accessions$gene_id[match(sub("_.*", "", probes), accessions$accession)]
# These probes measure one of several genes in a genomic record, so the accession does not name it.
entrez[grepl("_(cds|rna|xpt)", probes)] <- NA
descriptions <- trimws(golub.gnames[, 2])
# Many descriptions start with the symbol and go on with a capitalised name: "CST3 Cystatin C".
old_symbols <- ifelse(grepl("^\\S+ [A-Z][a-z]", descriptions), sub(" .*", "", descriptions), NA)
genes <- annotate_genes(probes, entrez, old_symbols)
genes$description <- descriptions

samples <- data.frame(
  sample = sprintf("S%02d", seq_along(golub.cl)),
  label = c("ALL", "AML")[golub.cl + 1]
)
write_dataset("leukemia", golub, samples, genes)
