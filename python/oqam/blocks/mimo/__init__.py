# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel simulator, and the blocks that estimate, equalize and precode."""
