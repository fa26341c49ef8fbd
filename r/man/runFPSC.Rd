\name{runFPSC}
\alias{runFPSC}
\title{Find groups of samples, and the genes that define each}
\description{
  Normalises the values as their kind requires, and finds the clusters and the biclusters. The result
  is the same as that of the command \code{genefpsc run}.
}
\usage{
runFPSC(x, ..., assay = 1, values = "auto", report = NULL, output = NULL,
        key = "fpsc", force = FALSE, quiet = FALSE)
}
\arguments{
  \item{x}{A \code{SummarizedExperiment}, a \code{SingleCellExperiment}, or a dense or sparse matrix with
    genes in rows.}
  \item{...}{Arguments of Python's \code{genefpsc.tl.fpsc}, by name. None is needed. \code{n_clusters} fixes
    the number of clusters, and \code{random_state} is the seed, on which \code{set.seed} has no effect.
    \code{batch_key}, \code{subject_key} and \code{covariates} name columns of \code{colData(x)}, and
    \code{use_rep} one of its \code{reducedDims}.}
  \item{assay}{The name or the number of the assay to use.}
  \item{values}{What the values are, such as \code{"counts"}, \code{"intensities"} or \code{"logged"}.
    By default that is detected. With \code{NULL} they are used as they are.}
  \item{report}{An HTML file to write the report to. Each bicluster is then also tested against the
    columns of \code{colData(x)}.}
  \item{output}{An \code{.h5ad} file to store the data and the result in, for \code{\link{readFPSC}},
    Python and the command line.}
  \item{key}{The name under which the result is stored. An earlier one of that name is replaced.}
  \item{force}{Whether to replace files that exist.}
  \item{quiet}{Whether to print no log. Warnings remain.}
}
\value{
  \code{x} with its assays unchanged, or a \code{SummarizedExperiment} if it was a matrix. With the
  default \code{key}, it gains:
  \item{x$fpsc}{Each sample's cluster, as a factor. Cluster \code{"3"} is the bicluster \code{B3}.}
  \item{x$fpsc_member}{A logical matrix of samples by biclusters, which may overlap.}
  \item{x$fpsc_score}{How strongly each sample shows each bicluster's genes, for regression and plots.}
  \item{rowData(x)$fpsc_member}{A logical matrix of genes by biclusters.}
  \item{metadata(x)$fpsc}{The data frames \code{biclusters} and \code{genes}, and with a report
    \code{associations}.}
}
\seealso{\code{\link{hasFPSC}} for installing the Python side, and \code{vignette("genefpsc")}.}
\examples{
if (hasFPSC()) {
  set.seed(1)
  values <- matrix(rnorm(200 * 60), 200, 60)
  values[1:20, 1:25] <- values[1:20, 1:25] + 4
  se <- runFPSC(values, quiet = TRUE)
  table(se$fpsc, planted = seq_len(60) <= 25)
}
}
