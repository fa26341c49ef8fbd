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
layers <- list(counts.1 = sparse[, c(1, 3)], counts.2 = sparse[, 2, drop = FALSE], data = sparse[2:4, ] / 2)
map <- function(all, of) {
  new("LogicalMap", `rownames<-`(sapply(layers, function(layer) all %in% of(layer)), all))
}
seurat@assays <- list(RNA = new("Assay5",
  layers = lapply(layers, `dimnames<-`, list(NULL, NULL)), cells = map(samples, colnames),
  features = map(genes, rownames), default = 2L, meta.data = `rownames<-`(annotation, NULL)
))
seurat@active.assay <- "RNA"
saveRDS(seurat, "seurat_5.rds")

# R stores a sequence as three numbers, however long it is.
sequence <- 1:2e9
text <- as.character(1:2e9)
save(counts, sequence, text, file = "long_sequence.rda")
saveRDS(data.frame(a = 1:3e8, b = 1:3e8), "sequence_frame.rds")
workspace <- list2env(c(list(counts = counts), setNames(as.list(rep(0, 1500)), paste0("x", 1:1500))))
save(list = ls(workspace), envir = workspace, file = "workspace.rda", compress = "xz")
