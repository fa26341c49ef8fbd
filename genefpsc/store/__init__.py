"""What an AnnData object holds: the slots of a result, and the traits and symbols beside it."""
