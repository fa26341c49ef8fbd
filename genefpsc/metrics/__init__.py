"""How well a clustering agrees with known classes."""

from ._evaluate import evaluate

__all__ = ["evaluate"]
