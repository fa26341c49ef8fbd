"""From the listed findings to their genes and a model."""
