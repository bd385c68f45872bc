"""The K = 7 convolutional code (133, 171), punctured, and repeated to fill its space."""

# Which of the encoder's output bits are sent.
RATES = {"1/2": (True, True), "3/4": (True, True, True, False, False, True)}
_TAIL = 6


def room(bits: int, rate: str) -> int:
    """The most bytes whose code fits in so many bits."""
    pattern = RATES[rate]
    return (bits * len(pattern) // (2 * sum(pattern)) - _TAIL) // 8
