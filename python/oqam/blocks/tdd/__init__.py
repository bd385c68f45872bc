# SPDX-License-Identifier: GPL-3.0-or-later
"""Access points, their fronthaul, and the users' soundings."""
