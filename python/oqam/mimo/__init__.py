# SPDX-License-Identifier: GPL-3.0-or-later
"""What the uplink and the downlink share: the problem, its combiner weights, and whitening."""
