hasFPSC <- function() !inherits(try(bridge(), silent = TRUE), "try-error")

bridge <- function() {
  tryCatch(
    {
      # By this name, reticulate also looks for a virtual environment.
      reticulate::import("genefpsc")
      reticulate::import_from_path("genefpsc_bridge", system.file("python", package = "genefpsc"))
    },
    error = function(error) {
      stop(
        "genefpsc's Python side could not be loaded. In a shell, in genefpsc's source folder, run\n",
        "  python3 -m venv ~/.virtualenvs/genefpsc\n",
        "  ~/.virtualenvs/genefpsc/bin/pip install .\n",
        "and restart R. Or set RETICULATE_PYTHON to a Python that has it, before R first uses Python.\n",
        "It takes Python 3.11 or newer, and from 3.12 on a reticulate of 2024 or later (this is ",
        getNamespaceVersion("reticulate"), ").\nThe cause: ", conditionMessage(error),
        call. = FALSE
      )
    }
  )
}

# Calls a function of inst/python/genefpsc_bridge.py, and raises its warnings and its error as R's own.
callPython <- function(name, ...) {
  dir.create(folder <- tempfile())
  on.exit(unlink(folder, recursive = TRUE))
  answer <- bridge()$call(name, folder, ...)
  for (text in answer$warnings) warning(text, call. = FALSE)
  if (!is.null(answer$error)) stop(answer$error, call. = FALSE)
  unpacked(answer$value)
}

unpacked <- function(packed) {
  parts <- lapply(packed$parts, unpacked)
  shape <- as.numeric(unlist(packed$shape))
  text <- as.character(unlist(packed$text))
  switch(packed$kind,
    list = parts,
    table = structure(parts, class = "data.frame", row.names = if (length(text)) text else seq_len(shape)),
    sparse = Matrix::sparseMatrix(i = parts$i, p = parts$p, x = parts$x, dims = shape, index1 = FALSE),
    factor = factor(parts$codes, seq_along(text) - 1, text),
    character = c(NA, text)[parts$codes + 2],
    structure(readBin(packed$file, packed$kind, prod(shape)), dim = if (length(shape) > 1) shape)
  )
}
