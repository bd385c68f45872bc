# SPDX-License-Identifier: GPL-3.0-or-later
"""UHD's time tags, which hold whole seconds and a fraction, as counts of samples."""

from fractions import Fraction

import pmt

# A USRP puts this tag on the first sample of a stream, and on the first after any that it dropped.
TIME_KEY = pmt.intern("rx_time")


def sample_at(value: pmt.pmt_base, rate: float) -> int:
    """Exact, since a float cannot count the samples since 1970."""
    try:
        seconds, fraction = pmt.to_python(value)
        time = Fraction(seconds + 0) + Fraction(fraction + 0)
        if 0 <= time < 2**40:
            return round(time * Fraction(rate))
    except Exception:  # PMT's conversions raise many kinds.
        pass
    raise ValueError(f"a time tag must hold whole seconds and a fraction, not {value!s:.60}")


def split_time(sample: int, rate: float) -> tuple[int, float]:
    seconds, fraction = divmod(sample / Fraction(rate), 1)
    return seconds, float(fraction)


def time_tag(sample: int, rate: float) -> pmt.pmt_base:
    seconds, fraction = split_time(sample, rate)
    return pmt.make_tuple(pmt.from_uint64(seconds % 2**64), pmt.from_double(fraction))
