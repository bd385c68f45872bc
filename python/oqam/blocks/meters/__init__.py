# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that turn measurements into streams for displays."""
