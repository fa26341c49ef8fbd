"""A samples x genes matrix in blocks of rows, from memory, disk or Dask, and the way in from AnnData."""
