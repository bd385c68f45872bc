# SPDX-License-Identifier: GPL-3.0-or-later
"""Multi-user receivers for a known channel."""

from .methods import receive

__all__ = ["receive"]
