"""Preprocessing."""

from ._annotate import annotate
from ._combine import combine
from ._prepare import prepare

__all__ = ["annotate", "combine", "prepare"]
