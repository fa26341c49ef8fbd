"""The rows and genes that are searched, with their batches taken out, and their components."""
