"""Arrays in, dataclasses out. The engine knows nothing of AnnData, plots or files."""
