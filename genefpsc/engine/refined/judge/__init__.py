"""Weigh candidates: their significance, their gap, and what each adds to the others."""
