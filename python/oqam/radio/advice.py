# SPDX-License-Identifier: GPL-3.0-or-later
"""UHD's errors in the words of a person at the bench. Opens no device."""

# All that UHD says of any fault while it opens a radio.
OPENING = "Failure to create rfnoc_graph"
_SIGNS = {
    "failed to lock": "ref_locked",
    "No PPS detected": "pps",
    "Failed to capture PPS": "pps",
}


def clock_fault(error: Exception) -> str | None:
    """Whether an error of UHD's is about "ref_locked" or "pps"."""
    return next((fault for sign, fault in _SIGNS.items() if sign in str(error)), None)


def clock_trouble(fault: str, clock: str) -> str:
    """What follows the radio's address, for "ref_locked", "gps_locked" or "pps"."""
    cabled = clock == "external"
    return {
        "ref_locked": "is not locked to 10 MHz" + ": check the cable at REF IN" * cabled,
        "gps_locked": "has no GPS fix: check its antenna, and give it some minutes",
        "pps": "gets no PPS" + ": check the cable at PPS IN" * cabled,
    }[fault]


def in_words(error: Exception, name: str, clock: str) -> OSError:
    if fault := clock_fault(error):
        return OSError(f"the USRP at {name} {clock_trouble(fault, clock)}")
    words = " ".join(str(error).split())
    if OPENING in words:
        words += (
            " UHD's log above has the cause. A TwinRX needs its front ends named in the subdev."
        )
    return OSError(f"cannot use the USRP at {name}: {words}")
