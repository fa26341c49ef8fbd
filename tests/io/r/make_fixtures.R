# Writes the R files that the tests read. Run it in this folder: Rscript make_fixtures.R
# It needs Debian's r-bioc-biobase and r-bioc-singlecellexperiment.
suppressMessages({
  library(Biobase)
  library(Matrix)
  library(SingleCellExperiment)
})

genes <- c("TP53", "BRCA1", "EGFR", "MYC")
samples <- c("a", "b", "Müller")
counts <- matrix(0:11, 4, dimnames = list(genes, samples))
traits <- data.frame(
  group = factor(c("x", NA, "y")), age = c(30L, NA, 50L), note = c("p", "q", NA),
  treated = c(TRUE, FALSE, TRUE), day = as.Date("2020-01-31") + 0:2, row.names = samples
)
annotation <- data.frame(entrez = as.character(c(7157L, 672L, 1956L, 4609L)), row.names = genes)

saveRDS(counts, "matrix.rds")
saveRDS(counts, "matrix_bzip2.rds", compress = "bzip2")
saveRDS(counts, "matrix_xz.rds", compress = "xz")
saveRDS(counts, "matrix_uncompressed.rds", compress = FALSE, version = 2)
saveRDS(counts, "matrix_ascii.rds", ascii = TRUE)
saveRDS(t(counts), "matrix_transposed.rds")
saveRDS(as(counts, "CsparseMatrix"), "matrix_sparse.rds")
saveRDS(as(counts, "TsparseMatrix"), "matrix_triplets.rds")
saveRDS(as.data.frame(counts), "frame.rds")
saveRDS(data.frame(gene = factor(genes), Length = 101:104, counts, row.names = NULL), "frame_with_ids.rds")
saveRDS(data.frame(counts, symbol = genes, row.names = c(7157L, 672L, 1956L, 4609L)), "frame_entrez.rds")
saveRDS(data.frame(a = 1:4, b = c("1", "2", "low", "4"), row.names = genes), "frame_stray_word.rds")
saveRDS(list(counts = counts), "list.rds")

with_gaps <- counts
with_gaps[2, 1] <- NA
both <- list(counts = counts, halves = counts / 2, gaps = with_gaps, real_gaps = with_gaps / 1)
eset <- ExpressionSet(counts, AnnotatedDataFrame(traits), AnnotatedDataFrame(annotation))
saveRDS(eset, "expression_set.rds")

# Functions, promises and raw vectors, as fitted objects carry them.
fitted <- (function(used, unused) { force(used); compiler::cmpfun(function(x) if (x) used else sum(x)) })(1, 2)
extras <- list(fitted, mean, as.raw(1:3), y ~ x, as.environment("package:stats"))
se <- SummarizedExperiment(both, rowData = annotation, colData = traits, metadata = extras)
saveRDS(se, "summarized.rds")

ranges <- GRanges(c("chr17", "chr17", "chr7", "chr8"), IRanges(1:4 * 10, width = 5, names = genes), "+")
mcols(ranges) <- annotation
saveRDS(SummarizedExperiment(both, rowRanges = ranges, colData = traits), "ranged.rds")
sce <- SingleCellExperiment(
  list(counts = as(counts, "CsparseMatrix")), rowData = annotation, colData = traits,
  reducedDims = list(PCA = matrix(1:6 / 2, 3))
)
saveRDS(sce, "single_cell.rds")

note <- "not data"
save(counts, note, file = "one_matrix.rda", compress = "bzip2")
save(counts, se, note, file = "several.rda", compress = "xz")
