"""The multi-user receivers beside one in NumPy, through `receive`, design included."""

from functools import partial

import numpy as np

from ..channel import Channel
from ..uplink import receive
from ..uplink.equalizer import checked_problem
from ..uplink.methods import design
from ..waveform import Waveform, synthesize
from . import numpy_peers
from .timing import Case, Runner, close_to, seconds

_PROFILES = ("eva", "etu", "ped-a", "ped-b")
# What the simplest receivers must still reach, in dB.
_SIR = {"single_tap": 24, "single_tap_pdp": 24, "multi_tap": 34}


def case(method: str, antennas: int, users: int, work: float) -> Case:
    compared = method in ("fast_convolution", "two_stage") and antennas <= 64
    share = min(16 / antennas, 1) ** 0.5 / (1 if compared else 4)
    wf, n = Waveform(), int(4096 * work * share) + 16
    rng = np.random.default_rng(0)
    symbols = rng.choice(np.array([-1, 1], np.float32), (users, n, wf.subcarriers))
    channel = Channel(antennas, users, [_PROFILES[u % 4] for u in range(users)], fractional=False)
    y = np.hstack([channel.process(synthesize(wf, symbols)), channel.flush()])
    h = channel.response()
    problem = checked_problem(wf, h)

    def design_ms() -> float:
        return 1e3 * min(seconds(partial(design, method, problem)) for _ in range(3))

    ours = Runner(
        partial(receive, wf, y, h, n, method), close_to(symbols, _SIR.get(method, 55)), y.shape[1]
    )
    peer = partial(numpy_peers.receive, wf, y, h, n)
    return Case(
        ours,
        Runner(peer, close_to(symbols, 60), y.shape[1], "NumPy overlap-save") if compared else None,
        {"design_ms": design_ms},
    )
