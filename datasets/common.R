# Shared by the two rebuild scripts, which run from the repository's root.

# The current symbol and chromosome of each Entrez gene; empty where there is none.
# A probe without a current Entrez ID falls back on its old symbol, if that is still in use.
annotate_genes <- function(probes, entrez, old_symbols) {
  current <- AnnotationDbi::toTable(org.Hs.eg.db::org.Hs.egSYMBOL)
  entrez <- ifelse(entrez %in% current$gene_id, entrez, current$gene_id[match(old_symbols, current$symbol)])
  look_up <- function(map) {
    table <- AnnotationDbi::toTable(map)
    found <- table[[2]][match(entrez, table[[1]])]
    ifelse(is.na(found), "", found)
  }
  data.frame(
    probe = probes,
    gene_symbols = look_up(org.Hs.eg.db::org.Hs.egSYMBOL),
    chromosome = suppressWarnings(look_up(org.Hs.eg.db::org.Hs.egCHR))
  )
}

write_dataset <- function(name, expression, samples, genes) {
  folder <- file.path("genefpsc", "datasets", "data", name)
  dir.create(folder, recursive = TRUE, showWarnings = FALSE)
  write_tsv <- function(table, target) {
    write.table(table, target, sep = "\t", quote = FALSE, row.names = FALSE, na = "")
  }
  colnames(expression) <- samples$sample
  write_tsv(
    data.frame(probe = genes$probe, expression, check.names = FALSE),
    gzfile(file.path(folder, "expression.tsv.gz"), compression = 9)
  )
  write_tsv(samples, file.path(folder, "samples.tsv"))
  write_tsv(genes, file.path(folder, "genes.tsv"))
}
