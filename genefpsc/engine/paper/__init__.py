"""The method of Doan et al., as published."""

from .model import PaperModel
from .pipeline import discover, discover_each

__all__ = ["PaperModel", "discover", "discover_each"]
