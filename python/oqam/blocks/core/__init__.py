# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of every block, and its dealings with GNU Radio's scheduler."""
