"""Find patterns: pairs of genes, base clusters, frequent patterns, refinement, nested and rare groups."""
