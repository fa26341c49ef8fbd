"""Preprocessing."""

from ._annotate import annotate
from ._prepare import prepare

__all__ = ["annotate", "prepare"]
