runFPSC <- function(x, ..., assay = 1, values = "auto", report = NULL, output = NULL, key = "fpsc",
                    force = FALSE, quiet = FALSE) {
  arguments <- list(...)
  if (sum(nzchar(names(arguments))) < length(arguments)) {
    stop("Every argument after x needs its name, as in n_clusters = 3.", call. = FALSE)
  }
  x <- asExperiment(x)
  input <- tempfile(fileext = ".rds")
  on.exit(unlink(input))
  saveRDS(essentials(x, assay), input, compress = FALSE)
  result <- callPython(
    "run",
    source = input, arguments = arguments, values = values, key = key, force = force, quiet = quiet,
    report = expanded(report), output = expanded(output)
  )
  withResult(x, result, key)
}

readFPSC <- function(file, key = "fpsc") {
  stored <- callPython("read", source = expanded(file), key = key, quiet = TRUE)
  x <- SummarizedExperiment::SummarizedExperiment(
    stored$assays,
    rowData = S4Vectors::DataFrame(stored$genes, check.names = FALSE),
    colData = S4Vectors::DataFrame(stored$samples, check.names = FALSE)
  )
  withResult(x, stored$result, key)
}

expanded <- function(path) if (!is.null(path)) path.expand(path)

asExperiment <- function(x) {
  if (is(x, "SummarizedExperiment")) return(x)
  if (is.data.frame(x)) x <- as.matrix(x)
  if (!(is.matrix(x) && is.numeric(x) || is(x, "Matrix") || is(x, "DelayedMatrix"))) {
    stop("x must be a SummarizedExperiment, or a numeric matrix with genes in rows.", call. = FALSE)
  }
  SummarizedExperiment::SummarizedExperiment(list(X = x))
}

# What Python needs of x: one assay in memory, the plain annotations, and the embeddings.
essentials <- function(x, assay) {
  values <- SummarizedExperiment::assay(x, assay)
  values <- if (DelayedArray::is_sparse(values) || is(values, "sparseMatrix")) {
    as(values, "CsparseMatrix")
  } else {
    as.matrix(values)
  }
  plain <- function(table) table[vapply(table, function(each) is.atomic(each) && is.null(dim(each)), NA)]
  slim <- SummarizedExperiment::SummarizedExperiment(
    list(X = values),
    rowData = plain(SummarizedExperiment::rowData(x)), colData = plain(SummarizedExperiment::colData(x))
  )
  if (is(x, "SingleCellExperiment")) {
    slim <- as(slim, "SingleCellExperiment")
    SingleCellExperiment::reducedDims(slim) <- SingleCellExperiment::reducedDims(x)
  }
  slim
}

withResult <- function(x, result, key) {
  named <- function(matrix, rows) `dimnames<-`(matrix, list(rows, rownames(result$tables$biclusters)))
  x[[key]] <- result$labels
  x[[paste0(key, "_member")]] <- named(result$members, colnames(x))
  x[[paste0(key, "_score")]] <- if (!is.null(result$scores)) named(result$scores, colnames(x))
  SummarizedExperiment::rowData(x)[[paste0(key, "_member")]] <- named(result$gene_members, rownames(x))
  S4Vectors::metadata(x)[[key]] <- result$tables
  x
}
