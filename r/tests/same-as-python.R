library(SummarizedExperiment)
library(genefpsc)

# Whoever names a Python means the tests to run.
python <- Sys.getenv("RETICULATE_PYTHON")
if (!nzchar(python)) quit()
dir.create(folder <- tempfile())
setwd(folder)
message_of <- function(expression) tryCatch(expression, condition = conditionMessage)

# Golub's leukemia samples, which the command line clusters in a process of its own.
bundled <- file.path(reticulate::import("genefpsc")$`__path__`, "datasets", "data", "leukemia")
expression <- file.path(bundled, "expression.tsv.gz")
values <- as.matrix(read.delim(expression, row.names = 1))
traits <- data.frame(stage = c(NA, rep(c("I", "II"), 18), "I"), smoker = c(TRUE, NA), row.names = colnames(values))
se <- SummarizedExperiment(list(other = -values, log = values), colData = traits)
saveRDS(se, "se.rds")
command <- "-m genefpsc run se.rds --assay log -o cli.h5ad --tables cli --n-clusters 3 --seed 5"
stopifnot(system2(python, command) == 0)

se <- runFPSC(se, assay = "log", n_clusters = 3, random_state = 5, report = "r.html")
samples <- read.delim("cli/samples.tsv")
stored <- readFPSC("cli.h5ad")
stopifnot(
  nlevels(se$fpsc) == 3,
  identical(as.character(se$fpsc), as.character(samples$cluster)),
  identical(se$fpsc, stored$fpsc),
  identical(se$fpsc_score, stored$fpsc_score),
  identical(metadata(se)$fpsc$genes, metadata(stored)$fpsc$genes),
  setequal(rownames(se)[rowData(se)$fpsc_member[, "B1"]], with(metadata(se)$fpsc$genes, gene[bicluster == "B1"])),
  identical(assay(se, "log"), values),
  all.equal(assay(stored), values, tolerance = 1e-6),
  identical(stored$smoker, traits$smoker),
  identical(as.character(stored$stage), traits$stage),
  file.size("r.html") > 1e4
)

# R's own reader takes the tables as they are meant.
stopifnot(
  identical(samples$B0, unname(se$fpsc_member[, "B0"])),
  identical(samples$stage, traits$stage),
  identical(samples$smoker, traits$smoker)
)

# A matrix without names gives the same, and a second run replaces the first.
again <- runFPSC(runFPSC(unname(values), quiet = TRUE), n_clusters = 3, random_state = 5, quiet = TRUE)
stopifnot(identical(again$fpsc, se$fpsc), ncol(colData(again)) == 3)

# Sparse counts of cells keep their class and their embeddings.
if (requireNamespace("SingleCellExperiment")) {
  set.seed(1)
  type <- rep(1:3, c(150, 100, 50))
  counts <- matrix(rpois(300 * 300, 0.5 + 5 * outer(rep(1:15, each = 20), type, "==")), 300)
  cells <- SingleCellExperiment::SingleCellExperiment(
    list(counts = as(counts, "CsparseMatrix")),
    colData = DataFrame(donor = rep(c("a", "b"), 150)), reducedDims = list(PCA = prcomp(t(counts))$x[, 1:5])
  )
  cells <- runFPSC(cells, batch_key = "donor", use_rep = "PCA", key = "type", output = "cells.h5ad", quiet = TRUE)
  stopifnot(
    identical(SingleCellExperiment::reducedDimNames(cells), "PCA"),
    identical(as.integer(cells$type), type),
    all(assay(readFPSC("cells.h5ad", key = "type"), "counts") == counts)
  )
}

noise <- runFPSC(matrix(rnorm(3000), 100), quiet = TRUE)
stopifnot(
  identical(levels(noise$fpsc), "unassigned"),
  nrow(metadata(noise)$fpsc$biclusters) == 0,
  grepl("force = TRUE", message_of(runFPSC(se, report = "r.html"))),
  grepl("'site'", message_of(runFPSC(se, batch_key = "site", quiet = TRUE))),
  grepl("needs its name", message_of(runFPSC(se, 3))),
  grepl("numeric matrix", message_of(runFPSC(letters)))
)
