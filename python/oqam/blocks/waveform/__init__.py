# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks between bits, symbols and samples."""
