"""Applies a stored result of any format to rows. Nothing here fits a model, or imports what does."""
