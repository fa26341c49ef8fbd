\name{hasFPSC}
\alias{hasFPSC}
\title{Is the Python side installed?}
\description{
  This package calls the Python package genefpsc, which needs Python 3.11 or newer. To install it, run this
  in a shell, in genefpsc's source folder, and restart R:
  \preformatted{python3 -m venv ~/.virtualenvs/genefpsc
~/.virtualenvs/genefpsc/bin/pip install .}
  To use another Python that has it, set the environment variable \code{RETICULATE_PYTHON} before R first
  uses Python. Python 3.12 and later need a reticulate of 2024 or later.
}
\usage{hasFPSC()}
\value{\code{TRUE} if the Python package can be loaded. Otherwise \code{\link{runFPSC}} gives the cause.}
\examples{hasFPSC()}
