"""From the samples' components to a graph, a tree of types and its default cut."""
