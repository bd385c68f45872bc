# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet receiver. Its stages are C++ classes, which the modules here build and steer."""
