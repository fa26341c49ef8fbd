"""Carries a result to another cohort, and tests it there. Arrays in, arrays out."""
