# SPDX-License-Identifier: GPL-3.0-or-later
"""The TDD downlink: its cycle, its access points and their fronthaul."""
