# Writes the Seurat objects, lists and sequences that the tests read. In this folder: Rscript make_seurat_fixtures.R
# It needs Debian's r-cran-seuratobject (4.1) and r-bioc-edger.
suppressMessages({
  library(edgeR)
  library(Matrix)
  library(SeuratObject)
})

genes <- c("TP53", "BRCA1", "EGFR", "MYC")
samples <- c("a", "b", "Müller")
counts <- matrix(0:11, 4, dimnames = list(genes, samples))
traits <- data.frame(group = factor(c("x", "y", "y")), row.names = samples)
annotation <- data.frame(entrez = c("7157", "672", "1956", "4609"), row.names = genes)

saveRDS(DGEList(counts, samples = traits, genes = annotation), "dge_list.rds")
saveRDS(new("EList", list(E = counts, targets = traits, genes = annotation)), "e_list.rds")
saveRDS(list(abundance = counts / 2, counts = counts, countsFromAbundance = "no"), "tximport.rds")
saveRDS(list(first = counts, second = counts / 2, note = "text"), "two_in_a_list.rds")

sparse <- as(counts, "CsparseMatrix")
seurat <- CreateSeuratObject(sparse, meta.data = traits)
seurat <- SetAssayData(seurat, "data", sparse / 2)
seurat[["RNA"]] <- AddMetaData(seurat[["RNA"]], annotation)
Idents(seurat) <- "group"
pca <- matrix(1:6 / 2, 3, dimnames = list(samples, c("PC_1", "PC_2")))
seurat[["pca"]] <- CreateDimReducObject(pca, key = "PC_", assay = "RNA")
seurat[["integrated"]] <- CreateAssayObject(data = sparse[1:2, ] / 4)
DefaultAssay(seurat) <- "integrated"
saveRDS(seurat, "seurat_4.rds")
saveRDS(seurat[[]], "seurat_metadata.rds")
saveRDS(data.frame(gene = genes, sample = rep(samples, each = 4), count = 0:11), "long_table.rds")
save(seurat, annotation, file = "seurat_4.rda")

# Version 5's assay, built here with the slots that SeuratObject 5 gives it. Its counts are split by sample.
setClass("LogicalMap", contains = "matrix")
setClass("Assay5", representation(
  layers = "list", cells = "LogicalMap", features = "LogicalMap", default = "integer", meta.data = "data.frame"
))
assay5 <- function(layers, about = NULL) {
  map <- function(of) {
    all <- intersect(c(samples, "CD3", genes), unlist(lapply(layers, of)))
    new("LogicalMap", `rownames<-`(sapply(layers, function(layer) all %in% of(layer)), all))
  }
  new("Assay5",
    layers = lapply(layers, `dimnames<-`, list(NULL, NULL)), cells = map(colnames), features = map(rownames),
    default = 1L, meta.data = data.frame(about, row.names = NULL)
  )
}
with_assays <- function(...) {
  seurat@assays <- list(...)
  seurat@active.assay <- names(seurat@assays)[1]
  seurat
}
first <- sparse[, c(1, 3)]
second <- sparse[, 2, drop = FALSE]
split <- list(counts.1 = first, counts.2 = second, data = sparse[2:4, ] / 2)
saveRDS(with_assays(RNA = assay5(split, annotation)), "seurat_5.rds")

# Two merged samples of CITE-seq, a sketch, a sample without counts, and one with another list of genes.
tags <- `rownames<-`(sparse[1:2, ] + 100, c("CD3", "EGFR"))
cite <- with_assays(RNA = assay5(list(
  "counts.Antibody Capture.1" = tags[, c(1, 3)], "counts.Gene Expression.1" = first,
  "counts.Antibody Capture.2" = tags[, 2, drop = FALSE], "counts.Gene Expression.2" = second
)))
sketched <- with_assays(sketch = assay5(list(counts = first)), Spatial = assay5(list(counts = sparse)))
unlike <- with_assays(RNA = assay5(list(counts.1 = first, data.2 = second)))
merged <- with_assays(RNA = assay5(list(counts.1 = first, counts.2 = second[1:3, , drop = FALSE])))
save(cite, sketched, unlike, merged, file = "seurat_5_layers.rda")

times <- c("2020-01-01 00:30:00", "2020-07-01 23:30:00", NA)
traits$tokyo <- as.POSIXct(times, tz = "Asia/Tokyo")
traits$new_york <- as.POSIXct(times, tz = "America/New_York")
saveRDS(DGEList(counts, samples = traits), "times.rds")

# R stores a sequence as three numbers, however long it is.
sequence <- 1:2e9
text <- as.character(1:2e9)
save(counts, sequence, text, file = "long_sequence.rda")
saveRDS(data.frame(a = 1:3e8, b = 1:3e8), "sequence_frame.rds")
workspace <- list2env(c(list(counts = counts), setNames(as.list(rep(0, 1500)), paste0("x", 1:1500))))
save(list = ls(workspace), envir = workspace, file = "workspace.rda", compress = "xz")
