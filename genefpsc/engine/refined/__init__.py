"""The default method: the published two phases, with informed pairs, tolerant patterns and a test."""

from .discover import discover, discover_each
from .model import RefinedModel

__all__ = ["RefinedModel", "discover", "discover_each"]
