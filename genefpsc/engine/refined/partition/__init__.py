"""Arrange the samples in a tree: embed, integrate, link, join, classify."""
