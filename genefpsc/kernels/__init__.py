"""The compiled loops that both methods share: k-means, bitsets, neighbours and threads."""
