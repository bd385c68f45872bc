# SPDX-License-Identifier: GPL-3.0-or-later
"""USRP X310 and N310.

Debian's `uhd` and `gnuradio.uhd` cannot both be loaded in one process, so this file loads neither.
"""
