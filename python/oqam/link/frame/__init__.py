# SPDX-License-Identifier: GPL-3.0-or-later
"""The frame: what it holds, its codes, and its samples. docs/frame.md specifies it."""
