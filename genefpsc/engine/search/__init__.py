"""From base clusters to frequent patterns, and from those to programmes."""
