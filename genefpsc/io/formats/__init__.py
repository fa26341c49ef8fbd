"""A reader for each format that has a structure of its own, and the choice between them."""
