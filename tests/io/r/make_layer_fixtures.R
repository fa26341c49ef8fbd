# Writes the objects with several layers that the tests read. In this folder: Rscript make_layer_fixtures.R
# It needs Debian's r-bioc-multiassayexperiment and r-bioc-singlecellexperiment.
suppressMessages({
  library(MultiAssayExperiment)
  library(SingleCellExperiment)
})

rna <- matrix(0:11, 4, dimnames = list(c("TP53", "BRCA1", "EGFR", "MYC"), c("a-01", "b-01", "c-01")))
protein <- matrix(1:6 / 2, 2, dimnames = list(c("EGFR", "AKT1"), c("c-11", "c-01", "a-01")))
cohort <- MultiAssayExperiment(
  list(rna = SummarizedExperiment(list(counts = rna, halves = rna / 2)), protein = protein),
  colData = data.frame(age = c(70, 60, 50), row.names = c("c", "b", "a")),
  sampleMap = data.frame(
    assay = factor(rep(c("rna", "protein"), each = 3)),
    primary = c("a", "b", "c", "c", "c", "a"),
    colname = c(colnames(rna), colnames(protein))
  )
)
saveRDS(cohort, "multi_assay.rds")

cells <- SingleCellExperiment(list(counts = rna))
altExp(cells, "ADT") <- SummarizedExperiment(list(counts = rna[3:4, ] + 100))
saveRDS(cells, "alternative.rds")
