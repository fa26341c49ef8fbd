\name{readFPSC}
\alias{readFPSC}
\title{Read a stored result}
\description{Reads a result that \code{\link{runFPSC}}, Python or the command line has written.}
\usage{readFPSC(file, key = "fpsc")}
\arguments{
  \item{file}{An \code{.h5ad} file or a \code{.zarr} folder.}
  \item{key}{The name of the result in it.}
}
\value{
  A \code{SummarizedExperiment} with the annotations of the samples and genes, and with the result as
  \code{\link{runFPSC}} gives it. \code{metadata(x)$fpsc} also has the tables of later steps, such as
  \code{enrichment}. The assay \code{X} holds the values that were clustered, and \code{counts} or
  \code{original} those from before normalisation. A result that was stored without its matrix has no assay.
}
\examples{
if (hasFPSC()) {
  file <- tempfile(fileext = ".h5ad")
  runFPSC(matrix(rnorm(200 * 30), 200, 30), output = file, quiet = TRUE)
  readFPSC(file)
}
}
