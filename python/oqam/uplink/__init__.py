"""Multi-user receivers for a known channel."""

from .methods import receive

__all__ = ["receive"]
