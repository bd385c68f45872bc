# SPDX-License-Identifier: GPL-3.0-or-later
"""Monte Carlo sweeps: the papers' figures, our own, and users'."""
