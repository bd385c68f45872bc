"""Takes decoded users out of a frame, to give the others a second chance.

A moving channel lets strong users leak into weak ones late in a frame. A decoded frame is known
from end to end, so its channel can be fitted as it moves.
"""

import numpy as np

from ..._checks import Array
from ..frame.settings import Link, frame_layout
from ..frame.transmitter import frame_grid
from .channel_fit import Fit, Model
from .demodulation import Reception
from .detection import shifted


def without_decoded(link: Link, samples: Array, fit: Fit, receptions: list[Reception]) -> Array:
    """`samples` less every user whose packet is known. Each tap is a straight line in time."""
    layout = frame_layout(link)
    priors = {prior.user: prior for prior in fit.model.priors}
    known = []
    for got in receptions:
        if not (got.packet and got.modulation and got.rate):
            continue
        signal = layout.modulate(frame_grid(layout, got.packet, got.modulation, got.rate))
        offset = got.frequency_offset / link.sample_rate * layout.wf.subcarriers
        signal = shifted(signal / np.linalg.norm(signal), np.array([offset]), layout)[0]
        ramp = np.linspace(-(3**0.5), 3**0.5, len(signal), dtype=np.float32)
        prior = priors[got.user]
        loading = prior.loading * layout.preamble_rows / layout.rows
        known += [prior._replace(preamble=x, loading=loading) for x in (signal, signal * ramp)]
    return Model(known, slice(0, samples.shape[1])).fit(samples).residual
