"""Several samples in several files: finding them and merging them."""
