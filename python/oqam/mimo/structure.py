# SPDX-License-Identifier: GPL-3.0-or-later
"""How a receiver or a precoder is built, as far as its cost depends on that."""

from typing import NamedTuple


class Structure(NamedTuple):
    """Each method fills one in from the sizes that it gives its kernels. A link is one antenna and
    one user.
    """

    # The samples from one FFT block to the next, or else from one row of the antennas' banks.
    hop: int
    # The bins at which the combiner is worked out.
    design_bins: int
    # The size of those FFT blocks. A method that has them has a filter bank for each user.
    block: int = 0
    # Otherwise: the taps on each subcarrier for each link, and those after it for each user.
    taps: int = 0
    user_taps: int = 0
    # What else the design does for each link: FFTs of these sizes, and real multiplications.
    design_ffts: tuple[int, ...] = ()
    design_products: int = 0
