"""The default method. `pipeline.py` has its steps in order, and `parameters.py` its constants."""

from .model.model import RefinedModel
from .pipeline import discover, discover_each

__all__ = ["RefinedModel", "discover", "discover_each"]
